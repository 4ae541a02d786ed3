import json

import pytest

from tests.twin.service.feeding import LIFT, site_file
from twin.model.machine_file import load_design
from twin.replay.logs import LogOptions
from twin.replay.many import plan, replay_many
from twin.replay.single import replay
from twin.site import load_site

SITE = f'[machine.lift]\nfile = "{LIFT}"\n[machine.lift-2]\nfile = "{LIFT}"\nset."platform.mass" = "120 kg"\n'


@pytest.fixture
def logs(cli, tmp_path):
    done = cli("emulate", LIFT, "--out", "lift_monday.csv", "--duration", "1min", "--rate", 50, "--fault", "overload")
    assert done.returncode == 0, done.stderr
    (tmp_path / "lift-2.csv").write_bytes((tmp_path / "lift_monday.csv").read_bytes())
    (tmp_path / "lift-2_broken.csv").write_text("no log")
    return [tmp_path / name for name in ("lift_monday.csv", "lift-2.csv", "lift-2_broken.csv")]


def test_an_emulated_log_replays_with_its_alert(cli, tmp_path, logs):
    done = cli("replay", LIFT, logs[0], "--out", "out.csv")
    rows = len(logs[0].read_text().splitlines()) - 1
    assert abs(rows - 3000) <= 1
    assert done.returncode == 0 and f"{rows} samples" in done.stdout and "overload on" in done.stdout
    assert len((tmp_path / "out.csv").read_text().splitlines()) == rows + 1
    refused = cli("replay", LIFT, logs[0], "--out", logs[0])
    assert refused.returncode == 2 and "the log itself" in refused.stderr


def test_many_logs_give_the_same_numbers_alone_on_cores_and_on_a_cluster(cli, tmp_path, logs):
    from distributed import LocalCluster

    site = site_file(tmp_path, SITE)
    done = cli("replay", site, *logs, "--out", "cores", "--json")
    assert done.returncode == 1, done.stderr
    local = json.loads(done.stdout)["logs"]
    assert [result["machine"] for result in local] == ["lift", "lift-2", "lift-2"]
    assert local[0]["damage"] == replay(load_design(LIFT), logs[0])["damage"]
    assert local[1]["estimates"] != local[0]["estimates"] and "lift-2_broken.csv" in local[2]["error"]

    jobs = plan(load_site(site).machines, logs, LogOptions(), tmp_path / "cluster")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert json.loads(json.dumps(replay_many(jobs, cluster.scheduler_address, lambda _: None))) == local
    for log in logs[:2]:
        assert (tmp_path / "cluster" / log.name).read_bytes() == (tmp_path / "cores" / log.name).read_bytes()
