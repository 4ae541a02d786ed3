"""A real machine's log, from the command line through Mosquitto into InfluxDB, and through `twin replay`."""

import json

import numpy as np
import pytest
from scipy.signal import decimate

from tests.servers import Twin, fetch
from tests.twin.service.feeding import settled

AXIS = "ball-screw-axis"


@pytest.fixture
def log(reference):
    return reference / AXIS / "run.csv"


def test_through_the_broker_into_influxdb(cli, tmp_path, log, broker, influx):
    times, _, force = np.loadtxt(log, delimiter=",", skiprows=1).T
    with Twin(tmp_path, AXIS, broker, "--influx", influx.url) as service:
        sent = cli("emulate", AXIS, "--broker", broker.url, "--log", log, "--speed", 0)
        assert sent.returncode == 0, sent.stderr
        status = settled(service, AXIS, processed=len(times))
        fetch(f"{service.url}/healthz")
        assert service.stop() == 0
    assert (status["received"], status["duplicates"], status["rejected"]) == (len(times), 0, 0)

    rows = influx.query(f"SELECT * FROM twin_signal WHERE machine = '{AXIS}' AND channel = 'drive.force'")
    rows = [row for row in rows if row["predicted"] is not None]
    measured, predicted, difference = (
        np.array([row[key] for row in rows]) for key in ("measured", "predicted", "difference")
    )
    assert (rows[-1]["time"] - rows[0]["time"]) / 1e9 == pytest.approx(times[-1], abs=1)
    assert max(row["measured_max"] for row in rows) == pytest.approx(force.max())
    assert min(row["measured_min"] for row in rows) == pytest.approx(force.min())
    assert difference[1:] == pytest.approx((measured - predicted)[1:], abs=1e-6)
    assert 0.01 < np.linalg.norm(difference) / np.linalg.norm(measured) < 0.06


def test_replay_meets_the_published_error(cli, tmp_path, log):
    done = cli("replay", AXIS, log, "--out", "out.csv", "--json")
    assert done.returncode == 0, done.stderr
    force = np.loadtxt(log, delimiter=",", skiprows=1)[:, 2]
    result = json.loads(done.stdout)
    assert (result["processed"], result["rejected"], result["alerts"]) == (len(force), 0, [])
    header = (tmp_path / "out.csv").read_text().partition("\n")[0].split(",")
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", skip_header=1)
    assert table[:, header.index("drive.force.measured [N]")] == pytest.approx(force)
    measured, predicted = (decimate(x[49:], 10) for x in (force, table[:, header.index("drive.force.predicted [N]")]))
    assert np.linalg.norm(measured - predicted) / np.linalg.norm(measured) <= 0.043
