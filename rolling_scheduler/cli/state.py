"""Defines the commands that operate on a state directory: `backup`, `restore` and `replay`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from rolling_scheduler.cli import options
from rolling_scheduler.model.errors import InputError


def _get_state_directory(config: Path | None, state: Path | None) -> Path:
    from rolling_scheduler.service.settings import load_settings

    return load_settings(config, os.environ, {"state": state}).state


def backup(
    file: Annotated[Path, Argument(metavar="FILE", help="The backup to write.")],
    config: options.Config = None,
    state: options.State = None,
) -> None:
    """Copy the state into one file. The daemon can go on running."""
    from rolling_scheduler.service.storage.backups import back_up

    print(f"{file} holds the state as of plan {back_up(_get_state_directory(config, state), file)}.")


def restore(
    file: Annotated[Path, Argument(metavar="FILE", help="A backup.")],
    config: options.Config = None,
    state: options.State = None,
) -> None:
    """Put a backup in the state's place. Stop the daemon first."""
    from rolling_scheduler.service.storage import backups

    directory = _get_state_directory(config, state)
    # A service's unit may override the settings' state directory, and no daemon would then read the restored copy.
    if not (state or "ROLLING_SCHEDULER_STATE" in os.environ or directory.is_dir()):
        raise InputError(
            f"{directory.resolve()}: there is no such state directory, so nothing was restored. "
            "Name the daemon's with --state. The systemd unit uses --state /var/lib/rolling-scheduler."
        )
    previous_state_path = backups.restore(file, directory)
    print(f"{directory.resolve()} is restored. Send again whatever was reported after the backup.")
    if previous_state_path:
        print(f"The state that was there is kept as {previous_state_path}.")


def replay(
    version: Annotated[
        int | None, Argument(metavar="[VERSION]", help="The plan that the cycle made.  [default: the last cycle's]")
    ] = None,
    config: options.Config = None,
    state: options.State = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the plan that it finds, as JSON.")] = None,
) -> None:
    """Run a past cycle's search again, from its snapshot, seed and effort. Exits 1 if the result differs."""
    from rolling_scheduler.cli.display import prepare_kernels
    from rolling_scheduler.feasibility.checker import check_plan
    from rolling_scheduler.files.documents import write_document
    from rolling_scheduler.files.plan_file import serialize_plan
    from rolling_scheduler.missa.stopwatch import Stopwatch
    from rolling_scheduler.service.storage.cycles import read_cycle

    version, cycle = read_cycle(_get_state_directory(config, state), version)
    task = cycle.task
    clock = cycle.task.snapshot.shop.clock
    limit_text = f"{task.effort.iterations} iterations" if task.effort.iterations else f"{task.effort.seconds:.3g} s"
    print(f"Plan {version}, at {clock.format_time(task.snapshot.now)}: seed {task.effort.seed}, {limit_text}.")
    if cycle.failure:
        print(f"It failed then: {cycle.failure}")
    prepare_kernels(task.snapshot.has_resources, task.policy.algorithm)
    plan = task.select_plan(task.search(stopwatch=Stopwatch(cycle.readings)))
    if out:
        write_document(out, serialize_plan(plan, clock))
    for label, compared_plan in (("Then", cycle.found), ("Now", plan)):
        if compared_plan:
            print(
                f"{label}: weighted tardiness {compared_plan.figures.tardiness:,.1f} min, "
                f"utilization {compared_plan.figures[1]:.1%}."
            )
    for violation in (violations := check_plan(task.snapshot, plan))[:10]:
        print(violation)
    is_identical = cycle.found is not None and cycle.found.operations == plan.operations
    print("The plan is the same, operation for operation." if is_identical else "The result differs.")
    raise Exit(bool(violations) or not is_identical)
