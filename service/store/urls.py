"""The addresses of databases, and keeping their secrets out of messages."""

from __future__ import annotations

import re
from urllib.parse import quote

from sqlalchemy import URL, make_url

POSTGRES = "postgresql+psycopg"
_TO_THE_QUERY = re.compile(r"(://|@)([^@/?:]*|\[[^]]*\])(:\d+)?/[^@/?]*\?(?=[\w.]+=)")
_PASSWORDS = (
    re.compile(r"[\w+]+://[^:/]*:(.*)@[^@/?]*/"),  # up to the last @ that a host and a path follow
    re.compile(r"[\w+]+://[^:/]*:(.*)@"),
)
_SECRET_KEY = re.compile(r"pass|pwd|secret|token", re.IGNORECASE)
_IN_A_CONNECTION_STRING = re.compile(r"(?:pwd|password)=\{?([^;}]+)", re.IGNORECASE)  # as ODBC's


def url_from(text: str) -> URL:
    """A PostgreSQL address that names no driver gets the one that we install."""
    url = make_url(_escaped(text))
    return url.set(drivername=POSTGRES) if url.drivername in ("postgres", "postgresql") else url


def _escaped(text: str) -> str:
    """SQLAlchemy ends a password at its first @, and would take the rest for the host, which is no secret."""
    end = found.end() if (found := _TO_THE_QUERY.search(text)) else len(text)
    text = text[:end] + text[end:].replace("@", "%40")
    for pattern in _PASSWORDS:
        if found := pattern.match(text):
            return text[: found.start(1)] + found[1].replace("@", "%40") + text[found.end(1) :]
    return text


def without_secrets(message: str, url: URL) -> str:
    secrets = [url.password or ""]
    for key, values in url.normalized_query.items():
        secrets += values if _SECRET_KEY.search(key) else _IN_A_CONNECTION_STRING.findall(";".join(values))
    for secret in filter(None, secrets):
        message = re.sub(
            rf"(?<!\w)({re.escape(secret)}|{re.escape(quote(secret, safe=''))})(?!\w)", "***", message
        )
    return message
