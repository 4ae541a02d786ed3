"""Real servers for tests and benchmarks, each on a free loopback port with a folder of its own.

Each is a context manager. `stop()` and `start()` again keep the port and the data, as a restart would.
"""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from pathlib import Path

from tests.conftest import missing

HOST = "127.0.0.1"
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout=120, what=None):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what() if callable(what) else what or condition}")
        time.sleep(0.05)
    return value


def fetch(url, data=None, headers=None):
    with _direct.open(urllib.request.Request(url, data, headers or {}), timeout=60) as answer:
        return answer.read()


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or missing(f"{name} is not installed")


class Server:
    scheme = "http"
    env = {}

    def __init__(self, folder):
        self.folder = Path(folder) / type(self).__name__.lower()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.process = None

    @property
    def url(self):
        return f"{self.scheme}://{HOST}:{self.port}"

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def command(self):
        raise NotImplementedError

    def ready(self):
        socket.create_connection((HOST, self.port), timeout=5).close()

    def start(self, wait=True):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(
                self.command(), cwd=self.folder, stdout=log, stderr=log, env={**os.environ, **self.env}
            )
        try:
            if wait:
                wait_for(self._answers, 300, lambda: self.log)
        except BaseException:
            self.kill()
            raise
        return self

    def _answers(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"{type(self).__name__} ended with status {self.process.returncode}:\n{self.log}")
        try:
            self.ready()
        except OSError:
            return False
        return True

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        if self.process is None:
            return None
        self.process.send_signal(how)
        try:
            return self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def kill(self):
        self.stop(signal.SIGKILL)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()


class Mosquitto(Server):
    """`users` maps names to passwords. `tls` is a `Certificates`. `extra` is more lines of configuration."""

    def __init__(self, folder, users=None, tls=None, require_certificate=False, extra=""):
        super().__init__(folder)
        self.scheme = "mqtts" if tls else "mqtt"
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} {HOST}",
            f"allow_anonymous {'false' if users else 'true'}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 1000000",
            "max_inflight_messages 1000",
            "set_tcp_nodelay true",
        ]
        if users:
            passwords = self.folder / "passwords"
            passwords.write_text("".join(f"{name}:{password}\n" for name, password in users.items()))
            subprocess.run([program("mosquitto_passwd"), "-U", passwords], check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        if tls:
            lines += [f"cafile {tls.ca}", f"certfile {tls.server_cert}", f"keyfile {tls.server_key}"]
            lines.append(f"require_certificate {str(require_certificate).lower()}")
        (self.folder / "mosquitto.conf").write_text("\n".join([*lines, extra, ""]))

    def command(self):
        return [program("mosquitto"), "-c", "mosquitto.conf"]


class Influx(Server):
    """InfluxDB 1.x. With `auth`, the first query must create an administrator."""

    def __init__(self, folder, auth=False):
        super().__init__(folder)
        (self.folder / "influxdb.conf").write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "{HOST}:{free_port()}"
            [meta]
            dir = "{self.folder}/meta"
            [data]
            dir = "{self.folder}/data"
            wal-dir = "{self.folder}/wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "{HOST}:{self.port}"
            log-enabled = false
            auth-enabled = {str(auth).lower()}
        """)

    def command(self):
        return [program("influxd"), "-config", "influxdb.conf"]

    def ready(self):
        fetch(f"{self.url}/ping")

    def query(self, text, database="twin", epoch="ns"):
        """The rows of an InfluxQL query, each a dict of its columns and its series' tags."""
        form = urllib.parse.urlencode({"q": text, "db": database, "epoch": epoch}).encode()
        rows = []
        for result in json.loads(fetch(f"{self.url}/query", form))["results"]:
            if "error" in result:
                raise RuntimeError(f"{text}: {result['error']}")
            for series in result.get("series", []):
                tags = series.get("tags", {})
                rows += [tags | dict(zip(series["columns"], row, strict=True)) for row in series.get("values", [])]
        return rows


class VictoriaMetrics(Server):
    """A real server for InfluxDB 2's write path."""

    def command(self):
        options = [f"-httpListenAddr={HOST}:{self.port}", "-storageDataPath=data", "-retentionPeriod=100y"]
        return [program("victoria-metrics"), *options]

    def ready(self):
        fetch(f"{self.url}/health")

    def export(self, match):
        """The series that match a selector, each with `metric`, `values` and `timestamps` (ms)."""
        fetch(f"{self.url}/internal/force_flush")
        text = fetch(f"{self.url}/api/v1/export?{urllib.parse.urlencode({'match[]': match})}")
        return [json.loads(line) for line in text.splitlines()]


class Twin(Server):
    """`twin serve TARGET` as a process of its own, against a broker that the test started."""

    def __init__(self, folder, target, broker, *options, env=None):
        super().__init__(folder)
        self.data = self.folder / "data"
        self.arguments = [target, "--broker", broker.url, "--data", self.data, "--port", self.port, *options]
        self.env = env or {}

    def command(self):
        return [sys.executable, "-m", "twin", "serve", *map(str, self.arguments)]

    def ready(self):
        fetch(f"{self.url}/api/status")

    def status(self):
        return json.loads(fetch(f"{self.url}/api/status"))


class Certificates:
    """A certificate authority with a server certificate for the loopback address, and a client certificate."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.ca, ca_key = self._issue("ca", "-addext", "keyUsage=critical,keyCertSign,cRLSign")
        signed = ["-CA", self.ca, "-CAkey", ca_key, "-addext", "basicConstraints=CA:FALSE"]
        self.server_cert, self.server_key = self._issue("server", *signed, "-addext", f"subjectAltName=IP:{HOST}")
        self.client_cert, self.client_key = self._issue("client", *signed)

    def _issue(self, name, *options):
        certificate, key = self.folder / f"{name}.crt", self.folder / f"{name}.key"
        request = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2"]
        files = ["-subj", f"/CN=test {name}", "-keyout", key, "-out", certificate]
        subprocess.run([program("openssl"), *request, *files, *options], check=True, capture_output=True)
        return certificate, key
