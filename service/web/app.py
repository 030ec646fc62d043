"""Puts the web application together."""

from __future__ import annotations

from importlib.metadata import version
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.domain.language import Language
from service.reports.rendering import render
from service.settings.web import Web
from service.store.installation import Installation
from service.web import api, health
from service.web.access import Throttle
from service.web.directory import Directory
from service.web.pages import (
    alerts,
    delphi,
    fleet,
    group,
    imports,
    overrides,
    pictures,
    reviews,
    series,
    signing,
)
from service.web.pages.errors import handle_errors, is_for_programs
from service.web.scoreboards import Scoreboards
from service.web.visit import arriving

LARGEST_REQUEST = 100 * 2**20
_THIS_MACHINE = {"localhost", "127.0.0.1", "::1"}
_PAGES = (fleet, group, series, overrides, pictures, delphi, alerts, reviews, imports, signing)
_SAFETY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src 'self' data:; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(installation: Installation) -> FastAPI:
    # FastAPI's own pages of documentation load scripts from the internet, so ours stands in.
    app = FastAPI(
        title="Forewatch",
        version=version("forewatch"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,  # behind a proxy, such a redirect would name the inner address
    )
    app.state.installation = installation
    app.state.directory, app.state.throttle = Directory(installation.settings), Throttle()
    app.state.scoreboards, app.state.alerts = Scoreboards(installation.settings), {}
    app.include_router(api.router)
    app.include_router(health.router)
    for module in _PAGES:
        app.include_router(module.router, include_in_schema=False)
    app.add_middleware(_Doorkeeper, web=installation.settings.web)
    handle_errors(app)

    @app.get("/api/v1/docs", include_in_schema=False)
    def documentation() -> HTMLResponse:
        return HTMLResponse(render("api.html", Language(), spec=app.openapi()))

    return app


class _Doorkeeper:
    """Refuses a request that is too large, or that names another host, as a hostile web page's would.

    It also takes the path of `web.url` off a request, unless the proxy has, and puts it on a redirect.
    """

    def __init__(self, app: ASGIApp, web: Web) -> None:
        self.app, self.root, self.needs_token = app, web.root, web.needs_sign_in
        self.hosts = _THIS_MACHINE | {web.host, urlsplit(web.url or "").hostname}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, received = Headers(scope=scope), 0
        too_large = HTTPException(413, f"A request may hold {LARGEST_REQUEST // 2**20} MB. Send it in parts.")

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if max(received, int(headers.get("content-length", 0))) > LARGEST_REQUEST:
                raise too_large
            return message

        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                answer.update(_SAFETY_HEADERS)
                if "location" in answer:
                    answer["location"] = self.root + answer["location"]
            await send(message)

        if self.root and f"{scope['path']}/".startswith(f"{self.root}/"):
            scope["path"] = scope["path"].removeprefix(self.root) or "/"
        if not self._by_any_name(scope["path"]) and not self._is_ours(headers.get("host", "")):
            return await _wrong_host(Request(scope))(scope, receive, guarded)
        return await self.app(scope, counting, guarded)

    def _by_any_name(self, path: str) -> bool:
        """Monitors come by a container's name or address. A hostile page has no token to send."""
        return path == "/healthz" or (path == "/metrics" and self.needs_token)

    def _is_ours(self, host: str) -> bool:
        try:
            return urlsplit(f"//{host}").hostname in self.hosts - {None}
        except ValueError:
            return False


def _wrong_host(request: Request) -> Response:
    visit = arriving(request)
    message = visit.language.say("That host name is not this service's. Give it in web.url in the settings.")
    if is_for_programs(request):
        return JSONResponse({"detail": message}, 400)
    return visit.page("error", 400, message=message, missing=False)
