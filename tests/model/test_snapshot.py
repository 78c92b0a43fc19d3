from rolling_scheduler.model.plan import BlockedOperation
from rolling_scheduler.model.shop import Machine
from tests.model.cases import make_job, make_op, make_row, make_snapshot

SAW = [Machine("Saw")]


def test_tardiness_weighs_late_minutes_and_gives_nothing_for_early_ones():
    jobs = (
        make_job("A", make_op(Saw=10), due=4, weight=3),
        make_job("B", make_op(Saw=10), due=99),
        make_job("C", make_op(Saw=10)),
    )
    rows = [make_row("A", 1, "Saw", 0, 10), make_row("B", 1, "Saw", 10, 20), make_row("C", 1, "Saw", 20, 30)]
    assert make_snapshot(SAW, *jobs).compute_metrics(rows).tardiness == 18


def test_a_blocked_job_adds_no_tardiness():
    shop = make_snapshot(
        SAW, make_job("A", make_op(Saw=10), due=0), blocked=(BlockedOperation("A", 2, "hold", "is on hold."),)
    )
    assert shop.compute_metrics([make_row("A", 1, "Saw", 0, 10)]).tardiness == 0


def test_utilization_counts_only_work_inside_the_cycle():
    rows = [make_row("A", 1, "Saw", 0, 160), make_row("B", 1, "Saw", 520, 900)]
    assert make_snapshot(SAW, now=100).compute_metrics(rows).utilization == (60 + 60) / 480


def test_utilization_is_over_the_open_time_of_all_machines():
    shop = make_snapshot([Machine("Saw", "short"), Machine("Mill")])
    assert shop.compute_metrics([make_row("A", 1, "Saw", 60, 1470)]).utilization == 60 / (120 + 480)


def test_a_closed_shop_has_no_utilization():
    assert make_snapshot([Machine("Saw", "short")], now=120).compute_metrics([]).utilization == 0
