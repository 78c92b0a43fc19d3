"""Parses the public benchmark formats: a header line of counts, then whitespace-separated numbers.

The files do not name their format, so each parser is tried, and the one that consumes all tokens is chosen.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from graphlib import CycleError, TopologicalSorter

from rolling_scheduler.files.documents import Document
from rolling_scheduler.files.read_options import ReadOptions
from rolling_scheduler.model.errors import InputError, quote_value
from rolling_scheduler.model.jobs import MAX_OPERATIONS

_COUNTS = re.compile(r"(?:\s*#[^\r\n]*[\r\n])*\s*(\d{1,9})[ \t]+(\d{1,9})(?:[ \t]+([\d.,]+))?[ \t]*(?:[\r\n]|$)")
_Step = tuple[dict[int, float | dict[str, float]], Document]  # its options by machine number, and its other keys


def has_counts_header(text: str) -> bool:
    """Returns whether `text` begins with a line of two or three counts, as these formats do."""
    return _COUNTS.match(text) is not None


class _TokenReader:
    """Reads the numbers as one stream, since some collections wrap long lines."""

    def __init__(self, tokens: list[tuple[int, str]]) -> None:
        self._tokens = tokens
        self.position = 0

    def read_number(self, description: str, minimum: int, maximum: float, is_integer: bool = True) -> float:
        if self.position == len(self._tokens):
            raise InputError(
                f"the file ends before {description}. Was it cut short? Check the counts on its first line."
            )
        line, token = self._tokens[self.position]
        if (
            not re.fullmatch(r"\d{1,9}" if is_integer else r"\d{1,9}(\.\d*)?", token)
            or not minimum <= float(token) <= maximum
        ):
            raise InputError(
                f"line {line}: {quote_value(token)} cannot be {description}. "
                f"Write a number from {minimum} to {maximum}."
            )
        self.position += 1
        return float(token)

    def read_count_range(self, description: str, maximum: int = MAX_OPERATIONS) -> range:
        return range(1, int(self.read_number(f"the number of {description}", 1, maximum)) + 1)

    def read_duration(self, step: str) -> float:
        return self.read_number(f"a duration of {step}", 0, 10**6, is_integer=False)

    def read_options(self, step: str, machine_count: int, worker_count: int = 0) -> _Step:
        durations: dict[int, float | dict[str, float]] = {}
        for _ in self.read_count_range(f"machines of {step}", machine_count):
            if (machine := int(self.read_number(f"a machine of {step}", 0, machine_count))) in durations:
                raise InputError(f"{step} lists machine {machine} twice. Keep one of them.")
            durations[machine] = (
                self._read_worker_durations(step, worker_count) if worker_count else self.read_duration(step)
            )
        return durations, {}

    def _read_worker_durations(self, step: str, worker_count: int) -> dict[str, float]:
        durations = {}
        for _ in self.read_count_range(f"workers of {step}", worker_count):
            if (name := f"W{self.read_number(f'a worker of {step}', 1, worker_count):.0f}") in durations:
                raise InputError(f"{step} lists worker {name[1:]} twice on one machine. Keep one of them.")
            durations[name] = self.read_duration(step)
        return durations

    def require_end(self, job_count: int) -> None:
        for line, token in self._tokens[self.position :]:
            raise InputError(
                f"line {line}: {quote_value(token)} follows the last of {job_count} jobs. Correct the first line."
            )


def _parse_flexible_job_shop(reader: _TokenReader, counts: list[int], worker_count: int = 0) -> Document:
    jobs = [
        [
            reader.read_options(f"job {job} step {step}", counts[1], worker_count)
            for step in reader.read_count_range(f"steps of job {job}")
        ]
        for job in range(1, counts[0] + 1)
    ]
    return _build_document(reader, jobs, counts[1])


def _parse_with_workers(reader: _TokenReader, counts: list[int]) -> Document:
    return _parse_flexible_job_shop(reader, counts, counts[2]) | {
        "operators": [{"id": f"W{n}"} for n in range(1, counts[2] + 1)]
    }


def _parse_job_shop(reader: _TokenReader, counts: list[int]) -> Document:
    def read_step(name: str) -> _Step:
        return {int(reader.read_number(f"the machine of {name}", 0, counts[1])): reader.read_duration(name)}, {}

    jobs = [[read_step(f"job {job} step {n}") for n in range(1, counts[1] + 1)] for job in range(1, counts[0] + 1)]
    return _build_document(reader, jobs, counts[1])


def _parse_with_precedences(reader: _TokenReader, counts: list[int], has_job_column: bool = False) -> Document:
    """Parses a precedence graph. Each connected component is a job, with its steps in topological order."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and needed by nothing else here

    operation_count = counts[0]
    predecessors = defaultdict[int, list[int]](list)
    components = DisjointSet(range(counts[0]))
    for link in range(1, counts[1] + 1):
        predecessor, successor = (
            int(reader.read_number(f"an operation of link {link}", 0, operation_count - 1)) for _ in range(2)
        )
        if has_job_column:  # redundant: the links determine the jobs
            reader.read_number(f"the job of link {link}", 0, operation_count)
        predecessors[successor].append(predecessor)
        components.merge(predecessor, successor)
    options = [reader.read_options(f"operation {op}", counts[2])[0] for op in range(operation_count)]
    jobs = []
    for members in sorted(map(sorted, components.subsets())):
        try:
            order = list(TopologicalSorter({op: predecessors[op] for op in members}).static_order())
        except CycleError as error:
            raise InputError(
                f"its links lead in a circle, through the operations {error.args[1]}. Remove one."
            ) from None
        if all(predecessor < op for op in members for predecessor in predecessors[op]):
            order = members
        step = {op: number for number, op in enumerate(order, 1)}
        jobs.append(
            [(options[op], {"after": sorted({step[predecessor] for predecessor in predecessors[op]})}) for op in order]
        )
    return _build_document(reader, jobs, counts[2])


def _build_document(reader: _TokenReader, jobs: list[list[_Step]], machine_count: int) -> Document:
    """Builds the problem document. Ids start at 1, whether the file numbers machines from 0 or from 1."""
    reader.require_end(len(jobs))
    used = {machine for job in jobs for options, _ in job for machine in options}
    if {0, machine_count} <= used:
        raise InputError(
            f"it uses both machine 0 and machine {machine_count}, and has {machine_count}. Correct the first line."
        )
    id_offset = 0 in used
    routes = [
        [
            {"options": {f"M{m + id_offset}": work for m, work in durations.items()}} | extra_keys
            for durations, extra_keys in job
        ]
        for job in jobs
    ]
    return {
        "machines": [{"id": f"M{number}"} for number in range(1, machine_count + 1)],
        "jobs": [{"id": f"J{number}", "operations": route} for number, route in enumerate(routes, 1)],
    }


_FormatParser = Callable[[_TokenReader, list[int]], Document]
_PARSERS: dict[int, dict[str, _FormatParser]] = {  # by the whole numbers on the first line
    2: {".fjs": _parse_flexible_job_shop, "job shop": _parse_job_shop},
    3: {
        ".fjs": _parse_flexible_job_shop,
        "FJSSP-W": _parse_with_workers,
        "YFJS": _parse_with_precedences,
        "fajsp": partial(_parse_with_precedences, has_job_column=True),
    },
}


def parse_research_format(text: str, read_options: ReadOptions) -> Document:
    """Returns `text`, in one of these formats, as a problem document.

    Without due dates, the objective is makespan for all formats but .fjs. If no parser succeeds, raises the error of
    the one that consumed the most tokens.
    """
    header = _COUNTS.match(text)
    counts = (
        [int(token) for token in header.groups() if token and token.isdecimal() and len(token) < 10] if header else []
    )
    if header is None or max(counts[:2]) > MAX_OPERATIONS:
        raise InputError("line 1: an .fjs file begins with its numbers of jobs and machines, like 10 6. Add them.")
    lines = enumerate(text[header.end() :].splitlines(), len(text[: header.end()].splitlines()) + 1)
    tokens = [(number, token) for number, line in lines for token in line.partition("#")[0].split()]
    documents = dict[str, Document]()
    failures = []
    for name, parse in _PARSERS[len(counts) if 0 < counts[-1] <= MAX_OPERATIONS else 2].items():
        reader = _TokenReader(tokens)
        try:
            documents[name] = parse(reader, counts)
        except InputError as error:
            failures.append((reader.position, error))
    if not documents:
        raise max(failures, key=lambda failure: failure[0])[1]
    name, *other_formats = documents
    if other_formats:
        read_options.note(
            f"It was read in the {name} format, though its numbers fit the {other_formats[0]} format too."
        )
    return documents[name] | ({"objective": "makespan"} if name != ".fjs" and read_options.due_factor is None else {})
