"""Generates backlogs for factories with every rule: shifts, setters, skills, tools, an oven, assemblies and stock."""

import random
from typing import Any

from rolling_scheduler import load
from rolling_scheduler.model.problem import Problem

Document = dict[str, Any]

CALENDARS = {"early": "06:00-14:00", "late": "14:00-22:00", "both": "06:00-22:00"}
OPEN_MINUTES_PER_DAY = 960
CNC_CREW = [{"skill": "set", "during": "setup"}, {"skill": "cnc", "share": 0.5, "during": "run"}]
SKILL_SETS = ["set cnc", "set cnc saw", "cnc saw", "cnc fit", "weld fit", "weld saw", "fit saw"]


def _to_calendar_minutes(open_minutes: float) -> int:
    """Converts open minutes since Monday 06:00 to calendar minutes."""
    days, minutes = divmod(round(open_minutes), OPEN_MINUTES_PER_DAY)
    return (days // 5 * 7 + days % 5) * 1440 + minutes


class _FactoryGenerator:
    """Draws one factory. `scale` multiplies its machines, people and tools."""

    def __init__(self, seed: int, scale: int) -> None:
        self.rng = rng = random.Random(seed)
        self.scale = scale
        counts = {"Saw": 2, "Lathe": rng.randint(2, 4), "Mill": rng.randint(3, 5), "Weld": 2}
        self.centres = {name: [f"{name} {n + 1}" for n in range(count * scale)] for name, count in counts.items()}
        self.families = [f"Family {n + 1}" for n in range(rng.randint(3, 6))]
        self.tools = [{"id": f"Jig {n + 1}", "count": 1 + (n % 3 == 2)} for n in range(rng.randint(2, 5) * scale)]
        self.mill_share = rng.uniform(0.45, 0.7)

    def draw_operation(self, centre: str, median: float) -> Document:
        rng = self.rng
        machines = self.centres[centre]
        duration = median * rng.lognormvariate(0, 0.5)
        eligible = rng.sample(machines, rng.randint(2, min(4, len(machines))))
        operation: Document = {"options": {name: max(1, round(duration * rng.uniform(1, 1.3))) for name in eligible}}
        if centre in ("Lathe", "Mill") and rng.random() < 0.35:
            operation["tools"] = [rng.choice(self.tools)["id"]]
        return operation

    def draw_branch(self) -> list[Document]:
        rng = self.rng
        operations = [self.draw_operation("Saw", 30) | {"uses": {"Bar": rng.randint(1, 4)}}]
        if rng.random() < 0.3:
            operations[0]["transfer"] = 0.25
        for _ in range(rng.randint(1, 3)):
            operations.append(self.draw_operation("Mill" if rng.random() < self.mill_share else "Lathe", 72))
        if rng.random() < 0.33:
            family, duration = rng.choice([("hard", 240), ("hard", 360), ("soft", 240), ("soft", 360)])
            oven = f"Oven {rng.randint(1, self.scale)}"
            operations.append({"options": {oven: duration}, "size": rng.randint(2, 4), "family": family})
        return operations

    def draw_order(self, name: str) -> list[Document]:
        """Returns an order's job, after the job for its component if it has one."""
        rng = self.rng
        job = {"id": name, "family": rng.choice(self.families), "weight": rng.choice([1, 1, 2, 2, 4])}
        operations = self.draw_branch()
        if rng.random() < 0.3:
            branch = self.draw_branch()
            branch[0]["after"] = []
            weld = self.draw_operation("Weld", 85) | {"after": [len(operations), len(operations) + len(branch)]}
            operations += [*branch, weld, {"options": {"Bench": rng.randint(4, 18) * 10}}]
        if rng.random() < 0.2:
            operations.append({"options": {"Plater": 1440}})
        if rng.random() < 0.2:
            operations.append({"options": {"Bench": rng.randint(4, 15) * 10}, "waits_for": [f"{name}a"]})
            component = {"id": f"{name}a", "family": rng.choice(self.families), "operations": self.draw_branch()}
            return [component, job | {"operations": operations}]
        return [job | {"operations": operations}]

    def build_machines(self) -> list[Document]:
        crews = {"Saw": [{"skill": "saw"}], "Lathe": CNC_CREW, "Mill": CNC_CREW, "Weld": [{"skill": "weld"}]}
        setups = {"Lathe": self.rng.choice([20, 30, 40]), "Mill": self.rng.choice([30, 45, 60])}
        return [
            *(
                {"id": name, "calendar": "both", "crew": crews[centre], "setup": setups.get(centre, 0)}
                for centre, names in self.centres.items()
                for name in names
            ),
            *({"id": f"Oven {n + 1}", "batch": 10} for n in range(self.scale)),
            {"id": "Bench", "stations": 3 * self.scale, "calendar": "both", "crew": [{"skill": "fit"}]},
            {"id": "Plater", "outside": True},
        ]


def generate_factory(seed: int, order_count: int = 150, scale: int = 1) -> Document:
    """Returns a problem document with about six operations for each of `order_count` orders, all released."""
    generator = _FactoryGenerator(seed, scale)
    rng = generator.rng
    orders = [generator.draw_order(f"WO-{n + 1}") for n in range(order_count)]
    operations = [op for order in orders for job in order for op in job["operations"]]
    loads = [
        sum(min(op["options"].values()) for op in operations if next(iter(op["options"])) in names) / len(names)
        for names in generator.centres.values()
    ]
    cnc_load = (loads[1] * len(generator.centres["Lathe"]) + loads[2] * len(generator.centres["Mill"])) / 6.5 / scale
    span = max(*loads, cnc_load) * rng.uniform(1.05, 1.25)  # the open minutes over which the due dates are spread
    for order in orders:
        work = sum(min(op["options"].values()) for op in order[-1]["operations"])
        order[-1]["due"] = _to_calendar_minutes(work + rng.uniform(0.03, 1) * span)
    lot = -(-sum(op.get("uses", {}).get("Bar", 0) for op in operations) // 6)
    receipts = [[_to_calendar_minutes(span * n / 7), lot] for n in range(1, 6)]
    return {
        "name": f"factory-{seed}",
        "cycle": 480,
        "start": "2027-05-03T06:00",
        "timezone": "UTC",
        "calendars": {name: {"hours": {"mon-fri": [hours]}} for name, hours in CALENDARS.items()},
        "operators": [
            {"id": f"{shift} {n + 1}", "calendar": shift, "skills": skills.split()}
            for shift in ("early", "late")
            for n, skills in enumerate(SKILL_SETS * scale)
        ],
        "tools": generator.tools,
        "materials": [{"id": "Bar", "stock": lot + lot // 2, "receipts": receipts}],
        "machines": generator.build_machines(),
        "jobs": [job for order in orders for job in order],
    }


def load_factory(seed: int, order_count: int = 150, scale: int = 1) -> Problem:
    """Returns the problem of `generate_factory`."""
    return load(generate_factory(seed, order_count, scale))
