"""Who is at the other end: a person with a session, or one whom a trusted proxy vouches for."""

from __future__ import annotations

import hashlib
import hmac
import secrets
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from ipaddress import ip_address
from typing import NamedTuple

from sqlalchemy import Connection, delete, select
from starlette.requests import Request

from service.settings import passwords
from service.settings.web import Web
from service.store.tables import sessions

SESSION_COOKIE = "forewatch_session"
SESSION_LENGTH = timedelta(days=14)
GUESSING_WINDOW = timedelta(minutes=5)
_PROXY_HEADERS = ("forwarded", "via", "x-real-ip")
_MOST_GUESSES = 5  # for one account from one address
_MOST_GUESSES_IN_ALL = 30  # for one account from anywhere, or from one address for any account


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def is_proxied(request: Request) -> bool:
    return any(name in _PROXY_HEADERS or name.startswith("x-forwarded-") for name in request.headers)


def vouched_for(request: Request, web: Web) -> str | None:
    """The name in the proxy's header, if the request came straight from that proxy."""
    names = request.headers.getlist(web.user_header) if web.user_header else []
    if len(names) != 1 or not any(ip_address(address_of(request)) in proxy for proxy in web.proxies):
        return None
    with suppress(UnicodeError):  # headers are read as Latin-1, and proxies mostly write UTF-8
        return names[0].encode("latin-1").decode()
    return names[0]


def is_right(web: Web, name: str, password: str) -> bool:
    if web.shared_password:
        return secrets.compare_digest(password.encode(), web.shared_password.encode())
    return passwords.matches(password, _credential(web, name))


def begin_session(connection: Connection, web: Web, name: str, now: datetime) -> str:
    """Returns the cookie."""
    cookie = secrets.token_urlsafe(32)
    facts = {"who": name, "proof": _proof(cookie, web, name), "expires_at": now + SESSION_LENGTH}
    connection.execute(delete(sessions).where(sessions.c.expires_at <= now))
    connection.execute(sessions.insert().values(digest=_digest(cookie), **facts))
    return cookie


def session_holder(connection: Connection, web: Web, cookie: str, now: datetime) -> str | None:
    query = select(sessions).where(sessions.c.digest == _digest(cookie), sessions.c.expires_at > now)
    row = connection.execute(query).first()
    return row.who if row and secrets.compare_digest(row.proof, _proof(cookie, web, row.who)) else None


def end_session(connection: Connection, cookie: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.digest == _digest(cookie)))


def _credential(web: Web, name: str) -> str | None:
    return web.users[name].get_secret_value() if name in web.users else web.shared_password


def _digest(cookie: str) -> str:
    return hashlib.sha256(cookie.encode()).hexdigest()


def _proof(cookie: str, web: Web, name: str) -> str:
    return hmac.new(cookie.encode(), (_credential(web, name) or "").encode(), "sha256").hexdigest()


class _Guess(NamedTuple):
    at: datetime
    address: str
    account: str


@dataclass
class Throttle:
    """Slows password guessing. A try counts before it is checked, so that many at once gain nothing."""

    _guesses: list[_Guess] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def admits(self, address: str, account: str, now: datetime) -> bool:
        with self._lock:
            self._guesses = [guess for guess in self._guesses if now - guess.at < GUESSING_WINDOW]
            from_there = [guess for guess in self._guesses if guess.address == address]
            on_it = [guess for guess in self._guesses if guess.account == account]
            both = sum(guess.account == account for guess in from_there)
            if both >= _MOST_GUESSES or max(len(from_there), len(on_it)) >= _MOST_GUESSES_IN_ALL:
                return False
            self._guesses.append(_Guess(now, address, account))
            return True

    def forgive(self, address: str, account: str) -> None:
        with self._lock:
            self._guesses = [g for g in self._guesses if (g.address, g.account) != (address, account)]
