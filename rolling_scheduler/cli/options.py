"""Defines the flags that several commands share. The settings check their values."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ProblemFile = Annotated[
    Path, Argument(metavar="PROBLEM", help="A problem file, a sheet or a file in a research format.")
]
Shop = Annotated[Path | None, Option(metavar="FILE", help="Adds its machines and calendars to the problem.")]
Start = Annotated[
    str | None, Option(metavar="DATE-TIME", help="Minute 0.  [default: a sheet's earliest release, else now]")
]
Timezone = Annotated[str | None, Option(metavar="ZONE", help="Like Europe/Berlin.  [default: the shop's, else UTC]")]
DueFactor = Annotated[
    float | None, Option(metavar="F", help="A job with no due date is due F times its work after its release.")
]
Column = Annotated[list[str] | None, Option(metavar="HEADING=FIELD", help="What a sheet's column means. Repeat it.")]
SaveColumns = Annotated[
    bool, Option("--save-columns", help="Keep what --column says, and use it again for later sheets.")
]
Dates = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="Settles a date like 03/04/2027.")]
Decimal = Annotated[str | None, Option(metavar="point|comma", help="Settles a number like 1,250.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Of a text file, like cp1250.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="A settings file, in TOML.")]
State = Annotated[Path | None, Option(metavar="DIR", help="Where the shop is stored.  [default: state]")]
DEFAULT_URL = "http://127.0.0.1:8080"
Url = Annotated[
    str,
    Option(
        "--url",
        metavar="URL",
        envvar="ROLLING_SCHEDULER_URL",
        help="The daemon's address. Its token is taken from ROLLING_SCHEDULER_TOKEN.",
    ),
]
Iterations = Annotated[
    int | None,
    Option(metavar="N", help="Bound each search by iterations instead. The same seed and threads then repeat exactly."),
]
Seed = Annotated[int | None, Option(metavar="K", help="The search's random seed.  [default: 1]")]
Threads = Annotated[int | None, Option(metavar="N", help="Threads of the search.  [default: one for each core]")]
Cycle = Annotated[
    str | None, Option(metavar="DURATION", help="The rolling period, like 480 or 8h.  [default: the problem's]")
]
Objective = Annotated[
    str | None,
    Option(metavar="tardiness|makespan", help="What to lower first.  [default: the problem's, else tardiness]"),
]
Repair = Annotated[
    bool | None, Option("--mend/--no-mend", help="Mend the plan on events between cycles.  [default: mend]")
]
LearnTimes = Annotated[
    bool | None,
    Option("--learn-times/--no-learn-times", help="Plan with the times that reports show.  [default: learn]"),
]
Settled = Annotated[
    str | None,
    Option(metavar="DURATION", help="Keep the machines and the order of this much of the plan ahead.  [default: 0]"),
]
Frozen = Annotated[
    str | None, Option(metavar="DURATION", help="Keep this much of the plan ahead as it is.  [default: 0]")
]
Lean = Annotated[
    float | None, Option(metavar="SHARE", help="From 0, for least tardiness, to 1, for most utilization.  [default: 0]")
]
Steadiness = Annotated[
    str | None,
    Option(metavar="DURATION", help="The lateness that moving an operation which is due soon must save.  [default: 2]"),
]
