"""Tracks each component's current problem and failure count."""

from collections import Counter

from rolling_scheduler.service.monitoring.logs import log


class Health:
    """The current problem of each daemon component, such as `cycle`, `store`, `inbox` or a dispatch target."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}
        self.failures: Counter[str] = Counter()

    def record_failure(self, component: str, problem: str, error: BaseException | None = None) -> None:
        """Records a failure, and logs it unless `problem` is unchanged. Pass `error` only for a bug in the daemon."""
        self.failures[component] += 1
        problem = _escape_surrogates(problem)
        # Set before logging, since a log reader may query it next
        previous_problem = self.problems.get(component)
        self.problems[component] = problem
        if previous_problem != problem:
            log.error("failed", part=component, problem=problem, **({"exc_info": error} if error else {}))

    def record_check(self, component: str, problem: str | None) -> None:
        """Records the result of a periodic check. A persistent `problem` counts as one failure."""
        if problem is None:
            self.record_recovery(component)
        elif _escape_surrogates(problem) != self.problems.get(component):
            self.record_failure(component, problem)

    def record_recovery(self, component: str) -> None:
        """Clears the problem of `component`."""
        if self.problems.pop(component, None):
            log.info("recovered", part=component)


def _escape_surrogates(text: str) -> str:
    """Escapes the lone surrogates that represent the bytes of a non-UTF-8 path, which a JSON response cannot encode."""
    return text.encode(errors="backslashreplace").decode()
