from dataclasses import replace

import pytest

from adapters.broker import Broker, MqttError, covers, fewest_filters
from adapters.mqtt import Connection
from tests.servers import Certificates, Mosquitto, free_port, wait_for
from twin.demo.broker import embedded_broker


def send(broker, *payloads):
    with Connection(broker) as sender:
        for payload in payloads:
            sender.publish("t", payload)
        assert sender.flush()


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_what_is_not_acknowledged_comes_again(tmp_path, protocol):
    with Mosquitto(tmp_path) as server:
        broker, first, second = Broker.from_url(server.url, protocol=protocol), [], []
        with Connection(broker, ["t"], first.append, client_id="me", persistent=True) as connection:
            send(broker, b"a", b"b")
            wait_for(lambda: len(first) == 2)
            connection.acknowledge(first[0])
            connection.publish("other", b"")
            assert connection.flush()
        send(broker, b"c")
        with Connection(broker, ["t"], second.append, client_id="me", persistent=True):
            send(broker, b"d")
            wait_for(lambda: len(second) == 3)
    assert [(m.payload, m.resent, m.queued) for m in second] == [
        (b"b", True, True),
        (b"c", False, True),
        (b"d", False, False),
    ]


def test_tls_with_a_client_certificate_and_a_password(tmp_path):
    ours, others = Certificates(tmp_path / "ours"), Certificates(tmp_path / "others")
    with Mosquitto(tmp_path, {"twin": "right"}, ours, require_certificate=True) as server:
        files = {"ca_file": ours.ca, "cert_file": ours.client_cert, "key_file": ours.client_key}
        broker, heard = Broker.from_url(server.url, username="twin", password="right", **files), []
        with Connection(broker, ["t"], heard.append):
            send(broker, b"hello")
            assert wait_for(lambda: heard)[0].payload == b"hello"
        for change, words in (
            ({"ca_file": others.ca}, "certificate that cannot be trusted.*CA file"),
            ({"ca_file": tmp_path / "none"}, "CA file .* cannot be read"),
            ({"password": "wr0ng"}, "refused the user 'twin'. Check the user name and the password"),
            ({"cert_file": None}, "client certificate"),
            ({"tls": False}, "TLS"),
        ):
            with pytest.raises(MqttError, match=words) as caught:
                send(replace(broker, **change))
            assert "wr0ng" not in str(caught.value)


def test_a_broker_that_speaks_only_the_older_protocol():
    with embedded_broker() as url, Connection(Broker.from_url(url)) as connection:
        assert connection.protocol == "3.1.1"


def test_no_broker():
    with pytest.raises(MqttError, match="cannot be reached") as caught:
        send(Broker("127.0.0.1", free_port()))
    assert not caught.value.lasting


def test_a_password_in_the_address_is_refused_and_not_repeated():
    with pytest.raises(MqttError, match="holds a password") as caught:
        Broker.from_url("mqtt://me:hush@127.0.0.1")
    assert "hush" not in str(caught.value)


def test_filters():
    assert covers("a/#", "a") and covers("a/+/c", "a//c") and covers("#", "a/+")
    assert not (covers("a/+", "a/b/c") or covers("a/+", "a/#") or covers("#", "$SYS/x") or covers("a/b", "a"))
    assert fewest_filters(["a/b", "a/+", "c", "a/b/c", "c"]) == ["a/+", "a/b/c", "c"]
