"""A stand-in for the parts of Grafana's documented HTTP API that `push` uses, with their statuses and refusals."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "glsa_admin"
VIEWER = "glsa_viewer"


class StandIn:
    def __init__(self, prefix=""):
        self.datasources, self.folders, self.dashboards, self.contacts, self.groups = {}, {}, {}, {}, {}
        self.fail = {}  # (method, the start of a path): (status, body), given once
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "null")
                token = self.headers.get("Authorization", "").removeprefix("Bearer ")
                if self.path.startswith(f"{prefix}/api/"):
                    status, document = stand_in.answer(self.command, self.path[len(prefix) + 4 :], token, body)
                else:
                    status, document = 404, "<html>Not found</html>"
                data = (document if isinstance(document, str) else json.dumps(document)).encode()
                self.send_response(status)
                self.send_header("Content-Length", str(len(data)))
                if status == 301:
                    self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(data)

            do_GET = do_POST = do_PUT = answer

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}{prefix}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def state(self):
        return json.dumps([self.datasources, self.folders, self.dashboards, self.contacts, self.groups])

    def answer(self, method, path, token, body):
        if token not in (TOKEN, VIEWER):
            return 401, {"message": "Invalid API key"}
        if token == VIEWER and method != "GET":
            return 403, {"message": "You'll need additional permissions to perform this action."}
        for key in self.fail:
            if key[0] == method and path.startswith(key[1]):
                return self.fail.pop(key)
        routes = {
            r"GET /datasources/uid/(.+)": lambda uid: found(self.datasources, uid),
            r"POST /datasources": lambda: create(self.datasources, body, "name", 200),
            r"PUT /datasources/uid/(.+)": lambda uid: update(self.datasources, uid, body, 200),
            r"GET /folders/(.+)": lambda uid: found(self.folders, uid),
            r"POST /folders": lambda: create(self.folders, body, "title", 200),
            r"POST /dashboards/db": lambda: self._dashboard(body),
            r"GET /v1/provisioning/contact-points": lambda: (200, list(self.contacts.values())),
            r"POST /v1/provisioning/contact-points": lambda: create(self.contacts, body, "uid", 202),
            r"PUT /v1/provisioning/contact-points/(.+)": lambda uid: update(self.contacts, uid, body, 202),
            r"PUT /v1/provisioning/folder/(.+)/rule-groups/(.+)": lambda *names: self._group(*names, body),
        }
        for pattern, route in routes.items():
            if match := re.fullmatch(pattern, f"{method} {path}"):
                return route(*match.groups())
        return 404, {"message": "Not found"}

    def _dashboard(self, body):
        dashboard = body["dashboard"]
        if body.get("folderUid") not in self.folders:
            return 400, {"message": "folder not found"}
        if not dashboard.get("title") or not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", dashboard["uid"]):
            return 400, {"message": "uid contains illegal characters, or the title is empty"}
        if dashboard["uid"] in self.dashboards and not body.get("overwrite"):
            return 412, {"message": "The dashboard has been changed by someone else", "status": "version-mismatch"}
        self.dashboards[dashboard["uid"]] = dashboard
        return 200, {"uid": dashboard["uid"], "status": "success"}

    def _group(self, folder, name, body):
        if folder not in self.folders or not isinstance(body.get("interval"), int) or body["interval"] % 10:
            return 400, {"message": "invalid alert rule group"}
        needed = {"condition", "data", "execErrState", "folderUID", "for", "noDataState", "orgID", "ruleGroup", "title"}
        for rule in body["rules"]:
            if needed - set(rule) or rule["condition"] not in [query["refId"] for query in rule["data"]]:
                return 400, {"message": "invalid alert rule"}
            if rule["notification_settings"]["receiver"] not in [point["name"] for point in self.contacts.values()]:
                return 400, {"message": "receiver does not exist"}
        self.groups[f"{folder}/{name}"] = body
        return 200, body


def found(things, uid):
    return (200, things[uid]) if uid in things else (404, {"message": "not found"})


def create(things, body, unique, status):
    if body["uid"] in things or any(thing[unique] == body[unique] for thing in things.values()):
        return 409, {"message": f"one with the same {unique} already exists"}
    things[body["uid"]] = body
    return status, body


def update(things, uid, body, status):
    if uid not in things:
        return 404, {"message": "not found"}
    things[uid] |= body
    return status, {"message": "updated"}
