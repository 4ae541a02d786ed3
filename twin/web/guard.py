"""Who may see the pages, and who may act on them.

If a token is set, every request needs it, except for the health check and the static files. It is sent as a bearer
token, or proved by the cookie that signing in sets. Without a token, the twin listens on loopback and answers only to a
loopback host name, which prevents DNS rebinding. In both cases, cross-site requests for actions are refused: an action
must come from our own page or from a client that is not a browser.
"""

import hashlib
import hmac
import ipaddress
from urllib.parse import parse_qs, urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dashboards.render import render

LARGEST_BODY = 4096  # bytes in the body of a request
SIGNED_IN_FOR = 30 * 86400  # seconds; the lifetime of the sign-in cookie
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)


def root_of(request: Request) -> str:
    """The relative URL of the fleet page. Links are relative, so that a proxy may serve the twin under any path."""
    return "../" * (request.scope["path"].count("/") - 1) or "./"


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token
        self._cookie_value = hmac.new((token or "").encode(), b"drivetwin page", hashlib.sha256).hexdigest()
        # Cookies ignore ports, so twins on one computer with different tokens need different names.
        self._cookie = f"twin-{hashlib.sha256(self._cookie_value.encode()).hexdigest()[:4]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        answer = await self._intercept(Request(scope, receive)) if scope["type"] == "http" else None
        await (answer or self._app)(scope, receive, send_with_headers)

    async def _intercept(self, request: Request) -> Response | None:
        path = request.scope["path"]
        if request.method in ("GET", "HEAD"):
            if path == "/healthz" or path.startswith("/static/"):
                return None
        elif _from_another_site(request):
            return refusal(403, "Actions are taken only from the twin's own page.")
        elif "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > LARGEST_BODY:
            return refusal(413, f"Send at most {LARGEST_BODY} bytes, with a Content-Length.")
        if not self._token:
            if is_loopback(_address(f"//{request.headers.get('host', '')}")[0]):
                return None
            return refusal(403, "To reach the twin by a name other than localhost, start it with TWIN_PAGE_TOKEN set.")
        if self._signed_in(request) and (request.method != "POST" or path.startswith("/api/")):
            return None
        if path.startswith("/api/"):
            return refusal(401, "Send the token, as in Authorization: Bearer TOKEN.")
        return await self._sign_in(request)

    def _signed_in(self, request: Request) -> bool:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        cookie = request.cookies.get(self._cookie, "")
        return (scheme.lower() == "bearer" and _same(given, self._token)) or _same(cookie, self._cookie_value)

    async def _sign_in(self, request: Request) -> Response:
        """Any page shows the form, which posts back to that page."""
        tried = request.method == "POST"
        form = parse_qs((await request.body()).decode(errors="replace")) if tried else {}
        if not _same(form.get("token", [""])[0].strip(), self._token):
            page = render("login", root=root_of(request), refused=tried)
            return HTMLResponse(page, 401, {"WWW-Authenticate": "Bearer"})
        answer = RedirectResponse("./" + request.scope["path"].rpartition("/")[2], 303)
        secure = request.url.scheme == "https"
        answer.set_cookie(self._cookie, self._cookie_value, SIGNED_IN_FOR, httponly=True, samesite="lax", secure=secure)
        return answer


def _same(given: str, wanted: str | None) -> bool:
    return bool(wanted) and hmac.compare_digest(given.encode(), (wanted or "").encode())


def _address(url: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(url)
        return parts.hostname or "", parts.port
    except ValueError:
        return "", None


def _from_another_site(request: Request) -> bool:
    """Browsers send Sec-Fetch-Site to loopback and over TLS, and Origin with every POST. Programs send neither."""
    if site := request.headers.get("sec-fetch-site"):
        return site != "same-origin"
    origin = request.headers.get("origin")
    return origin is not None and _address(origin) != _address(f"//{request.headers.get('host', '')}")
