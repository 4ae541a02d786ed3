import pytest

from tests.servers import Influx, Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def influx(tmp_path):
    with Influx(tmp_path) as server:
        yield server
