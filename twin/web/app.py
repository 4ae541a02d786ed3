"""The routes. Those that are not `async` run in a worker thread, since the plant's methods block."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import orjson
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from dashboards.panels import Board
from dashboards.render import STATIC, render
from dashboards.summary import summarise
from twin.errors import InputError, RunError
from twin.model.validation import suggest
from twin.reporting.linkage import present_scene
from twin.reporting.panels import board_for, heard_board, strokes_for
from twin.service.plant import Plant
from twin.site import SiteMachine
from twin.web.charts import chart_data
from twin.web.guard import Guard, may_act, refusal, root_of
from twin.web.metrics import metrics
from twin.web.vibration import sensors, waveform_file

if TYPE_CHECKING:
    from twin.demo.show import Show

MOST_CARDS = 12  # machines that the fleet page shows as cards; a larger fleet is shown as a table
MOST_LINKS = 6  # machines that the navigation links to; in a larger fleet, it links to none
MOST_PAST = 30  # past alerts, and actions, that a machine's page lists
_SIGNATURE = ("who", "note")  # texts that a person may add to an action


def make_app(
    plant: Plant, token: str | None = None, demo: Show | None = None, read_token: str | None = None
) -> ASGIApp:
    pages = _Pages(plant, demo)
    actions = {
        "acknowledge": pages.action(plant.acknowledge, _SIGNATURE, alert=int),
        "replace": pages.action(plant.replace_part, _SIGNATURE, part=str),
    }
    if demo:
        actions |= {"inject": pages.action(demo.inject, fault=str), "heal": pages.action(demo.heal)}
    routes = [
        Route("/", pages.fleet),
        Route("/machines/{id}", pages.machine),
        Route("/healthz", lambda _: _json({"healthy": plant.healthy}, 200 if plant.healthy else 503)),
        Route("/api/status", lambda _: _json(plant.status())),
        Route("/metrics", lambda request: metrics(plant, request.headers.get("accept", ""))),
        Route("/api/machines/{id}/charts", pages.charts),
        Route("/api/machines/{id}/actions", pages.actions),
        Route("/api/machines/{id}/vibration", pages.vibration),
        Route("/api/machines/{id}/waveforms/{number:int}.wav", pages.waveform),
        *(Route(f"/api/machines/{{id}}/{name}", act, methods=["POST"]) for name, act in actions.items()),
        Mount("/static", StaticFiles(directory=STATIC)),
    ]
    handlers = dict.fromkeys((HTTPException, InputError, RunError), _explain)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), token, read_token)


def _json(document: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY), status, media_type="application/json")


def _explain(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return refusal(400 if isinstance(error, InputError) else 503, str(error))
    if error.status_code == 404 and not request.scope["path"].startswith(("/api/", "/static/")):
        return HTMLResponse(render("missing", root=root_of(request), message=error.detail), 404)
    return refusal(error.status_code, error.detail)


class _Pages:
    def __init__(self, plant: Plant, demo: Show | None) -> None:
        self._plant, self._demo = plant, demo
        self._made: dict[str, tuple[SiteMachine, Board]] = {}
        self._edited = time.time()

    @property
    def _boards(self) -> dict[str, Board]:
        """Of the machines that run now. A board is made again only when its machine was edited."""
        known, layouts = self._made, self._plant.layouts()
        made = {
            id: known[id] if id in known and known[id][0] is machine else (machine, board_for(machine, layout))
            for id, (machine, layout) in layouts.items()
        }
        if made.keys() != known.keys() or any(made[id] is not known[id] for id in made):
            self._made, self._edited = made, time.time()
        return {id: board for id, (_, board) in made.items()}

    def _board(self, request: Request) -> Board:
        id, boards = request.path_params["id"], self._boards
        if id not in boards:
            raise HTTPException(404, f"There is no machine {id[:64]!r}; {suggest(id, boards, 'machines')}")
        return boards[id]

    def _page(self, request: Request, template: str, shown: list[Board], **values: Any) -> Response:
        current, boards = request.path_params.get("id"), self._boards
        listed = boards.values() if len(boards) <= MOST_LINKS else ()
        links = [("", "Fleet", not current), *((f"machines/{b.id}", b.title, b.id == current) for b in listed)]
        if self._demo:
            self._demo.begin()
        # An open page reloads itself when this value changes: after a restart or an edit, or with the sensors shown.
        counts = sum(len(board.signals + board.inputs) for board in shown), sum(len(board.bearings) for board in shown)
        edition = f"{self._edited} {counts[0]} {counts[1]}"
        common: dict[str, Any] = {"root": root_of(request), "edition": edition, "links": links, "demo": self._demo}
        common |= {"problems": self._plant.problems(), "may_act": may_act(request)}
        return HTMLResponse(render(template, **common, **values))

    def fleet(self, request: Request) -> Response:
        snapshots = self._plant.snapshots()
        states = [(board, snapshots[id]) for id, board in self._boards.items() if id in snapshots]
        alerts = [(board, alert) for board, now in states for alert in self._signed(board.id, now["alerts"])]
        machines, cards = (
            [(heard_board(board, now), summarise(now)) for board, now in states],
            len(states) <= MOST_CARDS,
        )
        return self._page(
            request,
            "fleet",
            [board for board, _ in machines if cards],
            machines=machines,
            alerts=sorted(alerts, key=lambda pair: -pair[1]["raised"]),
            cards=cards,
        )

    def machine(self, request: Request) -> Response:
        board = self._board(request)
        now = self._plant.snapshot(board.id)
        board = heard_board(board, now)
        now["alerts"] = self._signed(board.id, now["alerts"])
        past = [alert for alert in self._plant.alerts(board.id, limit=MOST_PAST) if alert["cleared"] is not None]
        return self._page(
            request,
            "machine",
            [board],
            board=board,
            sections=board.sections(),
            now=now,
            summary=summarise(now),
            scene=present_scene(self._made[board.id][0].design.model(), now) if now.get("pose") else None,
            strokes=strokes_for(now["strokes"]),
            sensors=sensors(self._plant, board.id) if board.bearings else {},
            utilisations={part.name: now["loads"].get(part.name, {}).get("utilisation") for part in board.loads},
            past=self._signed(board.id, past),
            actions=self._plant.actions(board.id, MOST_PAST),
            topics=sorted({source.topic for source in self._made[board.id][0].sources}),
        )

    def _signed(self, id: str, alerts: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Each alert with the `actions` taken on it, oldest first."""
        actions = self._plant.actions(id)[::-1] if any(alert["acknowledged"] for alert in alerts) else []
        return [alert | {"actions": [one for one in actions if one["alert"] == alert["id"]]} for alert in alerts]

    def actions(self, request: Request) -> Response:
        return _json({"actions": self._plant.actions(self._board(request).id, limit=10_000)})

    def vibration(self, request: Request) -> Response:
        return _json({"sensors": self._plant.vibration(self._board(request).id)})

    def waveform(self, request: Request) -> Response:
        return waveform_file(self._plant, self._board(request).id, request.path_params["number"])

    def charts(self, request: Request) -> Response:
        return _json(chart_data(self._plant, self._board(request), request.query_params))

    def action(self, act: Callable[..., None], texts: tuple[str, ...] = (), **keys: type) -> Callable[[Request], Any]:
        """A route that calls `act` with the machine's id and these keys of the JSON body, and any of `texts`."""

        async def route(request: Request) -> Response:
            id = self._board(request).id
            if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
                raise HTTPException(415, "Send JSON, with Content-Type: application/json.")
            try:
                body = orjson.loads(await request.body())
            except ValueError:
                body = None
            if not isinstance(body, dict) or any(type(body.get(key)) is not kind for key, kind in keys.items()):
                example = {key: 1 if kind is int else "NAME" for key, kind in keys.items()}
                raise InputError(f"Send a JSON object like {orjson.dumps(example).decode()}.")
            given = {key: body[key] for key in texts if body.get(key) is not None}
            if not all(isinstance(text, str) for text in given.values()):
                raise InputError(f"Send {' and '.join(texts)} as text, in quotes.")
            await run_in_threadpool(act, id, *(body[key] for key in keys), **given)
            return _json({"done": True})

        return route
