"""Computes each job's urgency and the work after each of its steps, for a dispatching rule."""

from dataclasses import replace

from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.links import compute_urgencies
from simulation.workshop.floor import Floor


class Urgencies:
    """Holds a rule's data on the jobs that have arrived.

    `effective_jobs` has a copy of each predecessor job that inherits a more urgent due date or weight from its
    successors.
    """

    def __init__(self) -> None:
        self.work_after: dict[str, list[int]] = {}  # by job and step: the longest chain of least durations and lags
        self.effective_jobs: dict[str, Job] = {}
        self.mean_work = 1.0
        self._total_work = self._operation_count = 0
        self._linked_job_ids: set[str] = set()  # jobs with links to other jobs or to materials

    def add(self, job: Job) -> None:
        """Registers the newly arrived `job`."""
        self._total_work += self._compute_tail_work(job, [0] * len(job.operations))
        self._operation_count += len(job.operations)
        self.mean_work = self._total_work / self._operation_count or 1
        for op in job.operations:
            if op.waits_for or op.uses or job.makes:
                self._linked_job_ids.update([job.id, *(name for name, _ in op.waits_for)])

    def _compute_tail_work(self, job: Job, tail_work: list[int]) -> int:
        """Completes `tail_work`, which has the work in other jobs after each step.

        Returns the minimum work of `job`.
        """
        operations = job.operations
        total = 0
        for op in reversed(operations):
            total += (fastest := min(op.options.values()))
            for predecessor in op.follows:
                if (path_work := operations[predecessor - 1].lag + fastest + tail_work[op.step - 1]) > tail_work[
                    predecessor - 1
                ]:
                    tail_work[predecessor - 1] = path_work
        self.work_after[job.id] = tail_work
        return total

    def update(self, floor: Floor) -> None:
        """Propagates urgency and tail work along the links between the open jobs of `floor`."""
        if not self._linked_job_ids:
            return
        self._linked_job_ids &= floor.open_jobs.keys()
        floor_jobs = sorted(
            (floor.open_jobs[name] for name in self._linked_job_ids), key=lambda floor_job: -floor_job.number
        )
        jobs = {floor_job.job.id: floor_job.job for floor_job in floor_jobs}
        self.effective_jobs = {
            name: replace(jobs[name], due=due, weight=weight)
            for name, (due, weight) in compute_urgencies(list(jobs.values())).items()
            if (due, weight) != (jobs[name].due, jobs[name].weight)
        }
        tail_work_by_job = {name: [0] * len(job.operations) for name, job in jobs.items()}
        for floor_job in floor_jobs:  # predecessors arrive first, so they come later here
            self._compute_tail_work(floor_job.job, tail_work := tail_work_by_job[floor_job.job.id])
            for step in (step for step in floor_job.steps if step.op.waits_for):
                path_work = min(step.op.options.values()) + tail_work[step.op.step - 1]
                for (name, number), lag in (
                    (predecessor.key, predecessor.op.lag) for predecessor in floor.list_external_predecessors(step)
                ):
                    if name in tail_work_by_job:
                        tail_work_by_job[name][number - 1] = max(tail_work_by_job[name][number - 1], lag + path_work)
