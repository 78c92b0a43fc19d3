"""Writes each recommendation as one sentence, and the summary of a search for them."""

from collections.abc import Mapping, Sequence

from rolling_scheduler.model.clock import DAY, HOUR, MINUTE, Clock
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.rolling.advice import measures
from rolling_scheduler.rolling.advice.recommender import Recommender, Trial
from rolling_scheduler.service.responses.advice_text import translate
from rolling_scheduler.service.schemas.advice import Language

MAX_NAME_COUNT = 4


class RecommendationWriter:
    """Writes in `language` about `jobs`. `job_id` is the order that was asked about, or None for the whole shop."""

    def __init__(self, language: Language, clock: Clock, jobs: Mapping[str, Job], job_id: str | None) -> None:
        self._language = language
        self._clock = clock
        self._jobs = jobs
        self._job_id = job_id

    def _translate(self, key: str, is_plural: bool = False, **values: object) -> str:
        return translate(self._language, f"{key}_plural" if is_plural else key, **values)

    def _format_number(self, value: float) -> str:
        return f"{round(value, 2):.12g}".replace(".", self._translate("decimal_mark"))

    def _format_day(self, timestamp: float) -> str:
        local = self._clock.to_datetime(timestamp)
        weekday = self._translate("weekday_names").split()[local.weekday()]
        month = self._translate("month_names").split()[local.month - 1]
        return self._translate("day_format", weekday=weekday, day=local.day, month=month)

    def _format_time(self, timestamp: float) -> str:
        time = f"{self._clock.to_datetime(timestamp):%H:%M}"
        return self._translate("time_format", day=self._format_day(timestamp), time=time)

    def _format_duration(self, seconds: float) -> str:
        """Formats `seconds` in its two largest units."""
        days, rest = divmod(max(1, round(seconds / MINUTE)) * MINUTE, DAY)
        amounts = {"unit_days": days, "unit_hours": rest // HOUR, "unit_minutes": 0 if days else rest % HOUR // MINUTE}
        return " ".join(self._translate(unit, count=count) for unit, count in amounts.items() if count)

    def _format_names(self, names: Sequence[str], max_count: int | None = MAX_NAME_COUNT) -> str:
        if max_count is not None and len(names) > max_count:
            names = [*names[: max_count - 1], self._translate("more", count=len(names) - max_count + 1)]
        return self._translate("and", first=", ".join(names[:-1]), last=names[-1]) if len(names) > 1 else names[0]

    def _describe_overtime(self, measure: measures.Overtime) -> str:
        hours = self._format_number(measure.hours)
        start = f"{self._clock.to_datetime(measure.begin):%H:%M}"
        day = self._format_day(measure.begin)
        text = self._translate("overtime", measure.hours != 1, hours=hours, day=day, time=start)
        if measure.machines:
            text += self._translate("on_machines", names=self._format_names(measure.machines, None))
        if measure.operators:
            key = "with_operators" if measure.machines else "for_operators"
            text += self._translate(key, names=self._format_names(measure.operators, None))
        return text

    def _describe_measure(self, measure: measures.Measure) -> str:
        match measure:
            case measures.Overtime():
                return self._describe_overtime(measure)
            case measures.EarlierDelivery(material, receipt, expected_at, times):
                time = self._format_time(times[0])
                is_same_day = self._format_day(expected_at) == self._format_day(times[0])
                old_day = (self._format_time if is_same_day else self._format_day)(expected_at)
                return self._translate("earlier_delivery", material=material, id=receipt, time=time, old_day=old_day)
            case measures.Training(operator, skill):
                return self._translate("training", operator=operator, skill=skill)
            case measures.Hiring(_, skill, like):
                return self._translate("hiring", skill=skill, like=like)
            case measures.MovedMaintenance(_, resource, stop, new_stop):
                old_day = self._format_day(stop[0])
                day = self._format_day(new_stop[0])
                return self._translate("moved_maintenance", resource=resource, old_day=old_day, day=day)
            case measures.Split(job_id, quantities):
                first, second = map(self._format_number, quantities)
                return self._translate("split", job=job_id, first=first, second=second)
            case measures.NewDueDate(job_id, _, due):
                return self._translate("new_due_date", job=job_id, day=self._format_day(due - 1))
            case measures.HigherPriority(job_id, weight):
                return self._translate("higher_priority", job=job_id, weight=self._format_number(weight))
        raise TypeError(f"No text is defined for {measure!r}.")

    def _list_gains(self, trial: Trial) -> list[str]:
        gains = []
        for job_id, (before, after) in trial.outcomes.items():
            if after.lateness and after.on_time_share > before.on_time_share:
                count = self._format_number(after.on_time_share * (self._jobs[job_id].quantity or 0))
                gains.append(self._translate("pieces_on_time", count=count, job=job_id))
            elif job_id == self._job_id and after.lateness and after.finish is not None:
                duration = self._format_duration(before.lateness - after.lateness)
                time = self._format_time(after.finish)
                gains.append(self._translate("ships_sooner", job=job_id, duration=duration, time=time))
        if rescued_ids := sorted(trial.rescued_ids, key=lambda job_id: job_id != self._job_id):
            gains.append(self._translate("on_time", len(rescued_ids) > 1, names=self._format_names(rescued_ids)))
        saving = sum(before.lateness - after.lateness for before, after in trial.outcomes.values())
        return gains or [self._translate("less_lateness", duration=self._format_duration(saving))]

    def write_sentence(self, trial: Trial) -> str:
        """Returns what to do and what it gains, and which orders it makes late."""
        actions = "; ".join(map(self._describe_measure, trial.measures))
        text = f"{actions[0].upper()}{actions[1:]}: {', '.join(self._list_gains(trial))}"
        if late_ids := trial.newly_late_ids:
            text += self._translate("but_late", len(late_ids) > 1, names=self._format_names(late_ids))
        return f"{text}."

    def write_summary(
        self, recommender: Recommender, trials: Sequence[Trial], earliest_finishes: Mapping[str, int | None]
    ) -> str:
        """Returns how many of the target orders are late, and which of them no trial gets on time."""
        late_ids = recommender.list_late_jobs()
        blocked_ids = [job_id for job_id, finish in earliest_finishes.items() if finish is None]
        finishes = {job_id: finish for job_id, finish in earliest_finishes.items() if finish is not None}
        sentences = []
        if late_ids:
            sentences.append(self._translate("late", len(late_ids) > 1, names=self._format_names(late_ids)))
            if recommender.root.is_complete:
                sentences.append(self._translate("replanning_helps"))
        elif not blocked_ids:
            sentences.append(self._translate("job_not_late" if self._job_id else "none_late", job=self._job_id))
        if finishes:
            key = "nothing_on_time" if trials else "nothing_helps"
            sentences.append(self._translate(key, names=self._format_names(list(finishes))))
            time = self._format_time(max(finishes.values()))
            sentences.append(self._translate("earliest_finish", len(finishes) > 1, time=time))
        if blocked_ids:
            sentences.append(self._translate("blocked", len(blocked_ids) > 1, names=self._format_names(blocked_ids)))
        return " ".join(sentences)
