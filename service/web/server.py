"""Serves the web application from a thread beside the cycles."""

from __future__ import annotations

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import uvicorn
from fastapi import FastAPI

from service.settings.web import Web
from service.store.installation import Installation
from service.web.app import create_app

_RETRY_SECONDS = 5
log = logging.getLogger(__name__)


@contextmanager
def serving(installation: Installation) -> Iterator[None]:
    web, stopping = installation.settings.web, threading.Event()
    if not web.enabled:
        yield
        return
    app = create_app(installation)
    config = uvicorn.Config(
        app,
        proxy_headers=False,
        timeout_graceful_shutdown=2,
        log_config=None,
        access_log=False,
        server_header=False,
    )
    server = uvicorn.Server(config)

    def serve() -> None:
        if listener := _listen(web, stopping):
            _warm_up(app, installation)
            server.run([listener])

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        server.should_exit = True
        thread.join(5)


def _warm_up(app: FastAPI, installation: Installation) -> None:
    """So that the first visitor need not wait. A fault here is met again, and told, on the page."""
    with suppress(Exception), installation.database.reading() as connection:
        listing = app.state.directory.listing(connection)
        listing.group_choices()
        for board in app.state.scoreboards.current(connection, listing, datetime.now(UTC)):
            rows = board.rows_of(board.subjects)
            for source in board.sources(rows)[:1]:
                board.cells(rows, source, 1, 1)
            _ = board.tags, board.members, board.names


def _listen(web: Web, stopping: threading.Event) -> socket.socket | None:
    """A port that is taken, as by a second instance, must not stop the alerts: we wait for it."""
    family, told = socket.AF_INET6 if ":" in web.host else socket.AF_INET, False
    while not stopping.is_set():
        try:
            listener = socket.create_server((web.host, web.port), family=family)
        except OSError as error:
            if not told:
                log.warning(
                    "Cannot listen on port %d yet (%s). Choose another in web.port.", web.port, error.strerror
                )
            told = True
            stopping.wait(_RETRY_SECONDS)
        else:
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
            log.info("Serving %s", web.address or f"port {web.port}")
            return listener
    return None
