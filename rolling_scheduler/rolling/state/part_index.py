"""Indexes the parts, the materials and the orders by name, so that a change derives only the needs that it affects."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.needs import Catalog, get_component_names
from rolling_scheduler.model.parts import Part
from rolling_scheduler.rolling.state.job_state import JobState


class PartIndex:
    """Is built from the tables of one state, which must then report each change. All keys are casefolded."""

    def __init__(
        self, parts: Mapping[str, Part], material_ids: Iterable[str], job_states: Mapping[str, JobState]
    ) -> None:
        self._job_states = job_states
        self._materials = {name.casefold(): name for name in material_ids}
        self._parents: dict[str, set[str]] = {}  # for each component, the parts that name it
        self.catalog = Catalog(parts, self._materials, self._parents)
        for part in parts.values():
            self.replace_part(None, part)

    def add_material(self, name: str) -> None:
        """Records that the stock of `name` is tracked."""
        self._materials[name.casefold()] = name

    def replace_part(self, old: Part | None, new: Part | None) -> None:
        """Records the components of `new` in place of those of `old`."""
        if old is not None:
            for key in {name.casefold() for name in get_component_names(old)}:
                self._parents[key].remove(old.id.casefold())
                if not self._parents[key]:
                    del self._parents[key]
        if new is not None:
            for name in get_component_names(new):
                self._parents.setdefault(name.casefold(), set()).add(new.id.casefold())

    def add_job(self, job: Job) -> None:
        """Records the part and the `uses` of a job as it was sent. Entries are never removed."""
        if "_job_ids" in vars(self):
            _index_job(self._job_ids, job)

    def _find_job_states(self, name: str) -> list[JobState]:
        """Returns at least the orders that are for the part `name`, or name it in the `uses` of a step."""
        return [
            self._job_states[job_id] for job_id in self._job_ids.get(name.casefold(), ()) if job_id in self._job_states
        ]

    def find_producer_jobs(self, name: str) -> list[JobState]:
        """Returns the orders that are for the part `name`."""
        return [
            job_state
            for job_state in self._find_job_states(name)
            if (job_state.job.part or "").casefold() == name.casefold()
        ]

    def find_dependent_jobs(self, name: str) -> Iterator[JobState]:
        """Yields at least the orders whose needs depend on the part or material `name`."""
        pending = [name.casefold()]
        visited = set(pending)
        while pending:
            key = pending.pop()
            yield from self._find_job_states(key)
            parents = sorted(self._parents.get(key, set()) - visited)
            visited.update(parents)
            pending += parents

    @cached_property
    def _job_ids(self) -> defaultdict[str, dict[str, None]]:
        job_ids = defaultdict[str, dict[str, None]](dict)
        for job_state in self._job_states.values():
            _index_job(job_ids, job_state.as_sent)
        return job_ids


def _index_job(job_ids: defaultdict[str, dict[str, None]], job: Job) -> None:
    if job.part:
        job_ids[job.part.casefold()][job.id] = None
    for op in job.operations:
        for name in op.uses:
            job_ids[name.casefold()][job.id] = None
