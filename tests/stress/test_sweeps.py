import csv
import json
import os
from pathlib import Path

import pytest
from distributed import LocalCluster

from rolling_scheduler.missa.warmup import warm_up
from simulation.scenarios.loading import read_trace
from simulation.stress import trials
from simulation.stress.cases import read_sweep
from simulation.stress.results import estimate_mean
from tests.shops import make_document, make_job

SCENARIOS = sorted((Path(__file__).parents[2] / "config/scenarios").glob("*.toml"))
SMALL = 'length = "30d"\npolicy = "edd"\nshop.machines = 2\norders.steps = [1, 3]\nstress.replications = 4\n'


def start_local_cluster(workers):
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")


def run_stress(command, extra_toml="", flags="--workers 1", base=SMALL):
    Path("s.toml").write_text(base + extra_toml)
    code, out, err = command(f"stress s.toml --out out {flags}")
    return code, out + err, json.loads(Path("out/summary.json").read_text()) if code != 2 else None


@pytest.mark.slow
@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_every_case_of_every_example_can_be_made(path):
    assert all(case.load > 0.1 for case in read_sweep(path).cases)


def test_an_interval_is_students():
    assert estimate_mean([1, 2, 3]) == pytest.approx((2, -0.4841, 4.4841), abs=1e-4)


def test_an_overloaded_shop_is_unstable_and_the_highest_good_load_lies_between_those_tried(run_cli):
    code, output, summary = run_stress(run_cli, "stress.on_time = 0.6\nsweep.arrivals.load = [0.2, 0.8, 1.3]")
    light, heavy, over = summary["alternatives"]
    assert (code, light["unstable"], over["unstable"], over["measures"]["flow_time"]) == (
        0,
        None,
        "its load is 1.30",
        None,
    )
    assert light["measures"]["on_time"]["low"] > 0.6 > heavy["measures"]["on_time"]["high"]
    assert 0.2 < summary["limits"][0]["rate"]["mean"] < 0.8
    assert summary["differences"][0]["measures"]["flow_time"]["low"] > 0
    assert [row["verdict"] for row in csv.DictReader(Path("out/summary.csv").read_text().splitlines())] == [
        "stable",
        "stable",
        "unstable",
    ]
    assert "Unstable with load 1.3" in output


def test_setups_can_overload_a_shop_whose_load_is_below_1(run_cli):
    summary = run_stress(run_cli, 'arrivals.load = 0.8\nshop.families = 9\nshop.setup = "1h"')[2]
    assert "of the work that arrives piles up" in summary["alternatives"][0]["unstable"]


def test_recovery_after_an_outage_is_quicker_with_a_spare_machine(run_cli):
    outage = 'arrivals.load = 0.6\noutages.x = {machine = "M1", at = "8d", lasts = "4d"}\n'
    summary = run_stress(run_cli, outage + 'sweep.shop.extra_machines = [[], ["M1"]]')[2]
    assert summary["differences"][0]["measures"]["recovery_time"]["high"] < 0
    assert summary["alternatives"][0]["bottlenecks"][0]["machine"] == "M1"


def test_a_job_that_is_never_done_counts_as_late(run_cli):
    held = (
        'arrivals.load = 0.1\norders.due_after = "9d"\nevents = [{type = "machine_down", machine = "M1", at = 21600}]'
    )
    measures = run_stress(run_cli, held)[2]["alternatives"][0]
    late = [float(row["on_time"]) for row in csv.DictReader(Path("out/runs.csv").read_text().splitlines())]
    assert (measures["measures"]["open_at_end"]["mean"] > 3, max(late) < 0.95) == (True, True)


@pytest.mark.parametrize(("bound", "code"), [("at_least = 0.999", 1), ("at_least = 0.1", 0)])
def test_a_threshold_decides_the_exit_code(run_cli, bound, code):
    assert run_stress(run_cli, f"arrivals.load = 0.5\nthresholds.on_time = {{{bound}}}")[0] == code


def test_a_failed_run_loses_no_other_and_is_all_that_is_run_again(run_cli, monkeypatch):
    original_run = trials.Trial.run
    replications = []

    def run(trial):
        replications.append(trial.replication)
        return 1 / 0 if replications == [0, 1] else original_run(trial)

    monkeypatch.setattr(trials.Trial, "run", run)
    code, output, summary = run_stress(run_cli)
    assert (code, summary["alternatives"][0]["runs"], "replication 2: ZeroDivisionError" in output) == (1, 3, True)
    assert (run_stress(run_cli)[0], replications) == (0, [0, 1, 2, 3, 1])
    run_stress(run_cli, "floor.noise = 0.1")
    assert len(replications) == 9


@pytest.mark.slow
def test_one_worker_two_workers_and_a_dask_cluster_give_the_same_answer(run_cli):
    warm_up()
    base = SMALL.replace("30d", "2d").replace('policy = "edd"', 'sweep.policy = ["edd", "missa"]')
    summaries = []
    with start_local_cluster(2) as cluster, cluster.get_client() as client:
        for flags in ("--workers 1", "--workers 2", f"--dask {cluster.scheduler_address}"):
            summaries.append(run_stress(run_cli, flags=flags, base=base)[::2])
            Path("out").rename(f"out{len(summaries)}")
        workers = client.run(lambda dask_worker: (os.getpid(), dask_worker.state.executed_count)).values()
    assert len({process for process, _ in workers} - {os.getpid()}) == 2
    assert sum(count for _, count in workers) >= 8
    assert summaries[0] == summaries[1] == summaries[2] == (0, summaries[0][1])


@pytest.mark.parametrize(("history", "count"), [("replay", 500), ("resample", pytest.approx(500, rel=0.15))])
def test_the_shops_history_comes_at_a_multiple(tmp_path, history, count):
    (tmp_path / "past.json").write_text(
        json.dumps(
            make_document(["A"], *(make_job(f"J{n}", {"A": 5}, release=60 * n, due=60 * n + 9) for n in range(250)))
        )
    )
    (tmp_path / "s.toml").write_text(f'shop.file = "past.json"\narrivals = {{history = "{history}", multiple = 2}}')
    jobs = read_trace(tmp_path / "s.toml")[0].problem.jobs
    assert (len(jobs), {job.due - job.release for job in jobs}) == (count, {540})


@pytest.mark.parametrize(
    ("extra_toml", "expected_message"),
    [
        ("sweep.arrivals.lod = [1]", 'Did you mean "load"?'),
        ('sweep.shop.extra_machines = [["M9"]]', 'machine "M9"'),
        ("thresholds.ontime.at_least = 1", '"on_time"'),
    ],
)
def test_an_error_in_any_case_is_found_before_the_first_run(run_cli, extra_toml, expected_message):
    code, output, _ = run_stress(run_cli, extra_toml)
    assert (code, expected_message in output, Path("out").exists()) == (2, True, False)


@pytest.mark.slow
def test_loads_that_are_only_tried_for_an_on_time_share_are_no_baseline_and_miss_no_threshold(run_cli):
    code, _, summary = run_stress(
        run_cli, "arrivals.load = 0.55\nstress.on_time = 0.5\nthresholds.on_time.at_least = 0"
    )
    assert (code, [alternative["load"] for alternative in summary["alternatives"]]) == (
        0,
        [0.55, 0.5, 0.6, 0.7, 0.8, 0.9, 1],
    )


def test_a_sweep_over_two_kinds_of_rate_is_rejected(run_cli):
    code, output, _ = run_stress(run_cli, "sweep.arrivals.load = [0.5, 0.9]\nsweep.arrivals.per_day = [5, 6]")
    assert (code, "the same rate" in output) == (2, True)


def test_the_options_for_sheets_reach_the_shops_file(run_cli):
    Path("past.csv").write_text("FA,Release,Machine,Minutes\n1,03/04/2027,A,5\n2,04/04/2027,A,5\n")
    flags = "--workers 1 --column FA=order --dates dmy"
    assert run_stress(run_cli, flags=flags, base='policy = "edd"\nshop.file = "past.csv"')[0] == 0
