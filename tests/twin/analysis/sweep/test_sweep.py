import csv
import json

import numpy as np
import pytest
from distributed import LocalCluster

from twin import InputError
from twin.analysis.checks import check_design
from twin.analysis.sweep.batch import SweepJob, run_cases
from twin.analysis.sweep.cases import make_cases, read_range
from twin.analysis.sweep.run import run_sweep
from twin.model.machine_file import load_design

LIFT = load_design("screw-lift")


@pytest.mark.parametrize("text", ["400kg:1.2t:3", "400:1200 kg:3", "400,800,1200kg", "400kg..1200kg:3"])
def test_ways_to_write_a_grid(text):
    assert read_range(LIFT, "platform.payload", text).values == (400, 800, 1200)


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("platform.payload", "400:1200:3"),
        ("platform.payload", "1kg:2kg:1"),
        ("platform.payload", "uniform(2kg,1kg)"),
        ("platform.payload", "normal(2kg)"),
        ("platform.paylod", "1kg,2kg"),
        ("inner_screw.thread", "1,2"),
    ],
)
def test_bad_ranges(path, text):
    with pytest.raises(InputError, match=path):
        read_range(LIFT, path, text)


def test_random_cases_follow_their_seed_and_their_distribution():
    ranges = [read_range(LIFT, "platform.payload", "normal(800kg,50kg)")]
    cases = make_cases(ranges, 4000, 1)
    assert cases == make_cases(ranges, 4000, 1) != make_cases(ranges, 4000, 2)
    values = [case["platform.payload"] for case in cases]
    assert (np.mean(values), np.std(values)) == pytest.approx((800, 50), abs=2.5)


def test_a_case_gives_what_a_single_check_gives():
    cases = [{"platform.payload": 500.0}, {"platform.payload": 900.0}, {"motor.poles": 6.0}]
    for result, payload in zip(run_cases(SweepJob.of(LIFT, "raise"), cases), (500, 900, 800), strict=True):
        verdict = check_design(LIFT.with_values({"platform.payload": f"{payload} kg"}), "raise")
        assert result.figures["inner_screw.force.peak"] == verdict.run.peaks["inner_screw.force"][1]
        assert result.figures["thrust_bearing.life"] == verdict.shortest_bearing_life.life_hours
        assert max(v for k, v in result.figures.items() if k.endswith("utilisation")) == verdict.weakest.utilisation


def test_the_command_reports_failed_cases_and_what_matters(cli, tmp_path):
    vary = ["--vary", "platform.payload=uniform(400kg,1200kg)", "--vary", "outer_screw.friction=-0.1,0.08,0.12"]
    done = cli(
        "sweep",
        "screw-lift",
        "--scenario",
        "raise",
        *vary,
        "--cases",
        12,
        "--out",
        "s.csv",
        "--plot",
        "s.png",
        "--json",
    )
    found = json.loads(done.stdout)
    assert (done.returncode, found["failed"], len(found["cases"])) == (1, 12, 36)
    influence = found["figures"]["thrust_bearing.life"]["influence"]
    assert influence["platform.payload"] < -0.95
    assert abs(influence["outer_screw.friction"]) < 0.02
    with (tmp_path / "s.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert ["at least 0" in row["error"] for row in rows] == [True] * 12 + [False] * 24
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed():
    job, cases = SweepJob.of(LIFT, "raise"), [{"platform.payload": float(kg)} for kg in range(400, 1200, 10)]
    expected, killed = run_sweep(job, cases), []
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:

        def kill_one(fraction):
            if not killed:
                process = next(iter(cluster.workers.values())).process.process
                killed.append(process.pid)
                cluster.sync(process.kill)

        assert run_sweep(job, cases, cluster.scheduler_address, kill_one) == expected
    assert killed
