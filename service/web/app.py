"""Puts the web application together."""

from __future__ import annotations

from importlib.metadata import version
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.installation import Installation
from service.problems import BadInput, Failure
from service.reports.language import Language
from service.reports.rendering import render
from service.web import api
from service.web.settings import Web

LARGEST_REQUEST = 100 * 2**20
_THIS_MACHINE = {"localhost", "127.0.0.1", "::1"}


def create_app(installation: Installation) -> FastAPI:
    # FastAPI's own pages of documentation load scripts from the internet, so ours stands in.
    app = FastAPI(
        title="Forewatch",
        version=version("forewatch"),
        openapi_url="/api/v1/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.installation = installation
    app.include_router(api.router)
    app.add_middleware(_Doorkeeper, web=installation.settings.web)
    app.add_exception_handler(BadInput, _problem)
    app.add_exception_handler(Failure, _problem)

    @app.get("/api/v1/docs", include_in_schema=False)
    def documentation() -> HTMLResponse:
        return HTMLResponse(render("api.html", Language(), spec=app.openapi()))

    return app


def _problem(request: Request, problem: Exception) -> Response:
    return JSONResponse({"detail": str(problem)}, 422 if isinstance(problem, BadInput) else 503)


class _Doorkeeper:
    """Refuses a request that is too large, or that names another host, as a hostile web page's would."""

    def __init__(self, app: ASGIApp, web: Web) -> None:
        self.app = app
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

        if not self._is_ours(headers.get("host", "")):
            refusal = {"detail": "That host name is not this service's. Give it in web.url in the settings."}
            return await JSONResponse(refusal, 400)(scope, receive, send)
        return await self.app(scope, counting, send)

    def _is_ours(self, host: str) -> bool:
        try:
            return urlsplit(f"//{host}").hostname in self.hosts - {None}
        except ValueError:
            return False
