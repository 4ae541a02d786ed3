"""A stand-in for InfluxDB 2 or 3 that holds each request against the published OpenAPI file."""

import json
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import yaml

FILES = {2: "influxdb-oss-v2-openapi.yaml", 3: "influxdb3-core-openapi.yaml"}
TOKEN = "s3cret-token"


@cache
def _read(path):
    return yaml.load(path.read_text(), Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))


class StandIn(ThreadingHTTPServer):
    """`answer(lines)` gives a status and perhaps a message. `violations` lists what the file does not allow."""

    def __init__(self, reference, version, answer=lambda lines: 204, ping=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.api = _read(reference / "influxdb-api" / FILES[version])
        self.answer, self.stored, self.violations, self.writes = answer, [], [], 0
        self.ping = ping or {2: (204, "v2.7.11"), 3: (200, "3.8.0")}[version]
        self.url = f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def resolve(self, node):
        while "$ref" in node:
            steps, node = node["$ref"].split("/")[1:], self.api
            for step in steps:
                node = node[step]
        return node


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, headers, body=b""):
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def operation(self):
        server, url = self.server, urlsplit(self.path)
        operation = server.api["paths"][url.path][self.command.lower()]
        given = {"query": {key: values[0] for key, values in parse_qs(url.query).items()}, "header": self.headers}
        for parameter in map(server.resolve, operation.get("parameters", [])):
            value = given[parameter["in"]].get(parameter["name"])
            allowed = server.resolve(parameter.get("schema", {})).get("enum")
            if (value is None and parameter.get("required")) or (value and allowed and value not in allowed):
                server.violations.append((parameter["name"], value))
        return operation

    def do_GET(self):
        self.operation()
        status, version = self.server.ping
        self.reply(status, {"X-Influxdb-Version": version} if version else {})

    def do_POST(self):
        server = self.server
        self.operation()
        server.writes += 1
        lines = self.rfile.read(int(self.headers["Content-Length"] or 0)).split(b"\n")
        authorised = self.headers["Authorization"] in (f"Token {TOKEN}", f"Bearer {TOKEN}")
        answer = server.answer(lines) if authorised else (401, f"bad token {self.headers['Authorization']}")
        status, message = answer if isinstance(answer, tuple) else (answer, "refused")
        if status == 204:
            server.stored += lines
            return self.reply(204, {})
        headers = {"Retry-After": 7} if status in (429, 503) else {}
        self.reply(status, headers, json.dumps({"code": "invalid", "message": message}).encode())
