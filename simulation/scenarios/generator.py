"""Generates a scenario's traces. They share the shop, and differ in their jobs and disruptions."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from random import Random

from rolling_scheduler.files.event_forms import parse_event
from rolling_scheduler.model.clock import DAY, MINUTE
from rolling_scheduler.model.errors import InputError
from rolling_scheduler.model.events import Event
from rolling_scheduler.model.jobs import Job
from rolling_scheduler.model.problem import Problem
from simulation.scenarios.arrivals import draw_arrival_times
from simulation.scenarios.capacity import compute_min_interarrival_time
from simulation.scenarios.disruptions import (
    add_duration_noise,
    distort_standards,
    draw_absences,
    draw_cancellations,
    draw_machine_stops,
    draw_receipt_delays,
    draw_scrap,
    sample_steps,
)
from simulation.scenarios.due_dates import assign_due_date_and_weight
from simulation.scenarios.flows import FlowRoutes, add_deliveries, remove_dangling_links
from simulation.scenarios.forms import MAX_JOB_COUNT, Scenario
from simulation.scenarios.history import list_templates, require_lead_times
from simulation.scenarios.job_sources import (
    Catalogue,
    JobSource,
    RandomRoutes,
    build_part_catalogue,
    build_product_catalogue,
    copy_linked_jobs,
)
from simulation.scenarios.random_streams import StreamFactory, create_stream_factory
from simulation.scenarios.shops import add_extras, extend_operation, extend_options, generate_shop
from simulation.workshop.trace import Reporting, Trace

DEFAULT_LOAD = 0.85
DEFAULT_JOB_COUNT = 200


class Generator:
    """Generates traces from one scenario. `base_problem` is the content of its `shop.file`, if it has one."""

    def __init__(self, scenario: Scenario, base_problem: Problem | None = None) -> None:
        self.scenario = scenario
        rng = Random(f"{scenario.seed} shop")
        self._job_source: JobSource
        self._templates = list_templates(base_problem) if base_problem and scenario.uses_history else []
        self._history = Catalogue(self._templates, [1] * len(self._templates))
        if base_problem is None:
            shop, centres = generate_shop(scenario.shop, rng)
            base_problem = Problem(shop, ())
            self._job_source = RandomRoutes(scenario, centres, rng)
            self._job_source = FlowRoutes(self._job_source, scenario, shop)
            if scenario.orders.parts:
                self._job_source = build_part_catalogue(self._job_source, scenario.orders.parts, rng)
        else:
            self._job_source = self._history
        if scenario.products:
            self._job_source = build_product_catalogue(scenario, base_problem.shop)
        elif scenario.uses_history and not base_problem.jobs and scenario.arrivals.model_fields_set:
            raise InputError('shop, file: it has no jobs to take orders from. Add some, or list "products".')
        elif scenario.copies_history:
            require_lead_times(base_problem, self._templates, scenario)
        self.base_problem = base_problem
        self.shop, self._copies = add_extras(base_problem.shop, scenario.shop)

    @cached_property
    def _historical_rate(self) -> float:
        releases = [max(0, job.release) for job in self.base_problem.jobs]
        if len(set(releases)) < 2:
            raise InputError(
                'arrivals: the jobs in "shop.file" all come at once, so they have no rate. '
                'Write history = "resample", and give a "load" or "per_day".'
            )
        job_count = sum(job.id not in self._history.components for job in self.base_problem.jobs)
        return job_count / (max(releases) - min(releases))

    @cached_property
    def rate(self) -> float:
        """The arrivals per second, before any ramp or surge."""
        arrivals = self.scenario.arrivals
        if arrivals.per_day:
            return arrivals.per_day / DAY
        if self.scenario.uses_history and not arrivals.load:
            return (arrivals.multiple or 1) * self._historical_rate
        if not (gap := compute_min_interarrival_time(self._job_source.estimate_demand(), self.base_problem.shop)):
            raise InputError('arrivals: these orders take no time, so they make no load. Give "per_day".')
        return (arrivals.load or DEFAULT_LOAD) / gap

    @property
    def load(self) -> float:
        """The rate as a share of the shop's capacity, in the unit of `arrivals.load`."""
        return self.rate * compute_min_interarrival_time(self._job_source.estimate_demand(), self.base_problem.shop)

    @property
    def offered_load(self) -> float:
        """The load at the end of any ramp, including the shop's extras, breakdowns, absences and rework."""
        floor = self.scenario.floor
        orders = self.scenario.orders
        demand = [
            (extend_operation(op, self._copies), frequency) for op, frequency in self._job_source.estimate_demand()
        ]
        repairs = 1 + floor.repair / (floor.breakdown_every or math.inf)
        absences = 1 + floor.sick_for / (floor.sick_every or math.inf)
        loss_factor = repairs * (1 + floor.rework) * (1 - orders.cancelled)
        return (
            self.rate
            * self.scenario.arrivals.ramp
            * compute_min_interarrival_time(demand, self.shop, repairs / absences)
            * loss_factor
        )

    @property
    def length(self) -> float:
        """The seconds during which jobs arrive, or infinity if the scenario specifies their count instead."""
        scenario = self.scenario
        if scenario.length is None and scenario.uses_history and scenario.orders.count is None:
            return max((job.release for job in self.base_problem.jobs), default=0) + 1 or 1
        return scenario.length or math.inf

    def generate_trace(self, replication: int = 0) -> Trace:
        """Draws the jobs and disruptions of `replication`. The same number gives the same trace."""
        scenario = self.scenario
        floor = self.scenario.floor
        get_stream = create_stream_factory(self.scenario.seed, replication)
        problem = self._generate_problem(get_stream)
        last_release = max((job.release for job in problem.jobs), default=0)
        events = (
            *draw_machine_stops(scenario, problem, last_release + 7 * DAY, get_stream),
            *draw_absences(floor, problem.shop, last_release + 7 * DAY, get_stream),
            *draw_cancellations(problem, scenario.orders.cancelled, get_stream("cancellations")),
            *self.parse_scripted_events(),
        )
        progress_every = None if floor.progress_every is None else round(floor.progress_every)
        reporting = floor.reports_twice, floor.reports_late, floor.reports_lost
        return Trace(
            distort_standards(
                add_duration_noise(problem, floor.noise, get_stream("noise")), floor.standards_off, scenario.seed
            ),
            events,
            sample_steps(problem, floor.rework, get_stream("rework")),
            Reporting(
                *reporting,
                progress_every,
                get_stream("reports").getrandbits(32),
                batch_interval=round(floor.reports_every or 0),
            ),
            draw_scrap(problem, floor.scrap, get_stream("scrap")),
            draw_receipt_delays(floor, problem.shop, get_stream),
            sample_steps(problem, floor.out_of_turn, get_stream("out of turn")),
        )

    def parse_scripted_events(self) -> Iterator[Event]:
        """Yields the events of the scenario's `events` list."""
        for number, document in enumerate(self.scenario.events, 1):
            try:
                yield parse_event(document, self.shop.clock, None)
            except InputError as error:
                raise error.with_location(f"events entry {number}") from None

    def _generate_problem(self, get_stream: StreamFactory) -> Problem:
        scenario = self.scenario
        base_problem = self.base_problem
        copies = self._copies
        jobs: dict[str, Job] = {}
        actual = {}
        due_date_rng = get_stream("terms")
        for originals, new_jobs in self._replay_jobs(get_stream) if scenario.is_replay else self._draw_jobs(get_stream):
            if len(jobs) >= MAX_JOB_COUNT:
                raise InputError(f"arrivals: over {MAX_JOB_COUNT:,} orders would come. Lower the rate or the length.")
            if originals[-1].id not in self._history.components:
                new_jobs[-1] = assign_due_date_and_weight(new_jobs, scenario, base_problem.shop, due_date_rng)
            for original, job in zip(originals, new_jobs, strict=True):
                for op in job.operations if base_problem.actual and scenario.uses_history else ():
                    if durations := base_problem.actual.get((original.id, op.step)):
                        actual[job.id, op.step] = extend_options(durations, copies)
                jobs[job.id] = (
                    replace(job, operations=tuple(extend_operation(op, copies) for op in job.operations))
                    if copies
                    else job
                )
        linked_jobs = remove_dangling_links(jobs)
        shop = (
            self.shop
            if scenario.shop.file and "delivery_every" not in scenario.shop.model_fields_set
            else add_deliveries(self.shop, linked_jobs, round(scenario.shop.delivery_every))
        )
        cycle = round(scenario.cycle or base_problem.cycle)
        name = scenario.name or base_problem.name
        return Problem(shop, linked_jobs, cycle, name, actual, base_problem.objective)

    def _draw_jobs(self, get_stream: StreamFactory) -> Iterator[tuple[list[Job], list[Job]]]:
        """Yields each new job and its predecessor jobs, as a list of templates and a list of their copies."""
        scenario = self.scenario
        rng = get_stream("orders")
        number = 0
        count = (
            None
            if self.length < math.inf
            else DEFAULT_JOB_COUNT
            if scenario.orders.count is None
            else scenario.orders.count
        )
        times = draw_arrival_times(scenario.arrivals, self.rate, self.length, self.shop.clock, get_stream)
        for number, at in enumerate(islice(times, count), 1):
            jobs = self._job_source.draw(rng)
            yield jobs, copy_linked_jobs(jobs, f"-{number}", int(at / MINUTE) * MINUTE)
        if count is not None and number < count:
            raise InputError("orders: they would take over five years to arrive. Raise the load, or lower the count.")

    def _replay_jobs(self, get_stream: StreamFactory) -> Iterator[tuple[list[Job], list[Job]]]:
        """Yields the historical jobs. An extra copy takes another job's release, which preserves the load profile."""
        arrivals = self.scenario.arrivals
        historical_jobs = self.base_problem.jobs
        multiple = self.rate / self._historical_rate if arrivals.load or arrivals.per_day else arrivals.multiple or 1
        for copy in range(math.ceil(multiple) if historical_jobs else 0):
            rng = get_stream(f"copy {copy}")
            for job, template in zip(historical_jobs, self._templates, strict=True):
                is_included = rng.random() < multiple - copy
                release = rng.choice(historical_jobs).release
                if is_included and not copy and job.release < self.length:
                    yield [job], [job]
                elif is_included and copy and release < self.length and job.id not in self._history.components:
                    jobs = self._history.list_with_components(template)
                    yield jobs, copy_linked_jobs(jobs, f" ({copy + 1})", release)
