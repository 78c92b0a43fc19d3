"""Runs the command as `python -m rolling_scheduler`."""

from rolling_scheduler.cli.main import main

main()
