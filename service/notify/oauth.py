"""Access tokens for XOAUTH2, as Microsoft 365 and Gmail want them."""

from __future__ import annotations

import hashlib
import json
import time
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

from service.settings.schema import OAuth
from service.store.bulk import get_mark, set_mark
from service.store.database import Database

_MARGIN_SECONDS = 120
_tokens: dict[str, tuple[str, float]] = {}  # with when each runs out


class NoToken(Exception):
    """Its message never holds a secret."""


def access_token(oauth: OAuth, database: Database, timeout: float) -> str:
    key = _key(oauth)
    if key not in _tokens or _tokens[key][1] <= time.monotonic():
        answer = _ask(oauth, _grant(oauth, database, key), timeout)
        if renewed := answer.get("refresh_token"):  # Microsoft replaces it, and the old one runs out
            with database.writing() as connection:
                set_mark(connection, key, renewed)
        _tokens[key] = answer["access_token"], time.monotonic() + answer["expires_in"] - _MARGIN_SECONDS
    return _tokens[key][0]


def forget_token(oauth: OAuth) -> None:
    _tokens.pop(_key(oauth), None)


def _key(oauth: OAuth) -> str:
    """A new refresh token in the settings starts afresh."""
    given = oauth.refresh_token.get_secret_value() if oauth.refresh_token else ""
    return (
        "refresh token " + hashlib.sha256(f"{oauth.token_url} {oauth.client_id} {given}".encode()).hexdigest()
    )


def _grant(oauth: OAuth, database: Database, key: str) -> dict[str, str]:
    if oauth.refresh_token is None:
        return {"grant_type": "client_credentials"}
    with database.reading() as connection:
        latest = get_mark(connection, key) or oauth.refresh_token.get_secret_value()
    return {"grant_type": "refresh_token", "refresh_token": latest}


def _ask(oauth: OAuth, grant: dict[str, str], timeout: float) -> dict[str, Any]:
    secret = oauth.client_secret and oauth.client_secret.get_secret_value()
    form = grant | {"client_id": oauth.client_id, "client_secret": secret, "scope": oauth.scope}
    try:
        with urlopen(
            oauth.token_url, urlencode({k: v for k, v in form.items() if v}).encode(), timeout
        ) as reply:
            answer = json.load(reply)
        return dict(
            answer, access_token=answer["access_token"], expires_in=float(answer.get("expires_in", 0))
        )
    except HTTPError as error:
        raise NoToken(
            f"The token service refused us ({error.code} {_error_code(error)}). Check [mail.oauth]."
        ) from None
    except OSError as error:
        raise NoToken(f"Could not reach the token service: {error}") from None
    except (ValueError, KeyError, TypeError):
        raise NoToken("The token service's answer holds no token. Check mail.oauth.token_url.") from None


def _error_code(error: HTTPError) -> str:
    """Such as invalid_grant. The description beside it may quote what we sent."""
    try:
        with error:
            return str(json.load(error)["error"])[:40]
    except (OSError, ValueError, KeyError, TypeError):
        return str(error.reason)
