"""The `[web]` section of the settings."""

from __future__ import annotations

import re
from ipaddress import ip_address
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, IPvAnyNetwork, SecretStr, model_validator

from service.settings.passwords import HASH_PATTERN
from service.settings.policy import SettingsTable

_SHORTEST_TOKEN = 16


def _is_hash(secret: SecretStr) -> SecretStr:
    if not re.fullmatch(HASH_PATTERN, secret.get_secret_value()):
        raise ValueError("must be the hash of a password. Make it with `forewatch password NAME`")
    return secret


class Web(SettingsTable):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 8000
    url: Annotated[str, Field(pattern=r"^https?://[^/\s]+(/[A-Za-z0-9_.~-]+)*/?$")] | None = (
        None  # readers' way in
    )
    token: SecretStr | None = None
    read_token: SecretStr | None = None  # for programs that may only read
    readers: tuple[str, ...] = ()  # people who may only read
    users: dict[str, Annotated[SecretStr, AfterValidator(_is_hash)]] = {}
    user_header: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")] | None = None  # set by a proxy
    proxies: tuple[IPvAnyNetwork, ...] = ()  # from which that header is believed

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if self.enabled and not self.on_loopback and not self.token:
            raise ValueError("needs a token to listen beyond this machine. Set FOREWATCH_WEB__TOKEN")
        if self.token and not self.on_loopback and len(self.token.get_secret_value()) < _SHORTEST_TOKEN:
            raise ValueError(f"needs a token of at least {_SHORTEST_TOKEN} characters beyond this machine")
        if bool(self.user_header) != bool(self.proxies):
            raise ValueError("needs both user_header and proxies, the addresses that may send it, or neither")
        return self

    @model_validator(mode="after")
    def _limits_hold(self) -> Self:
        known = {name.casefold() for name in self.users}
        if not self.user_header and (unknown := [n for n in self.readers if n.casefold() not in known]):
            raise ValueError(f"names the reader '{unknown[0]}', who is not in [web.users]. Add them there")
        if self.read_token and (self.read_token == self.token or len(self.read_token) < _SHORTEST_TOKEN):
            raise ValueError(f"needs a read_token of at least {_SHORTEST_TOKEN} characters, other than token")
        return self

    def is_reader(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.readers)

    @property
    def needs_sign_in(self) -> bool:
        return bool(not self.on_loopback or self.url or self.users or self.user_header)

    @property
    def shared_password(self) -> str | None:
        """The token, where people have no other way in. The API slows no guesser down, so it must be long."""
        token = self.token.get_secret_value() if self.token else ""
        return None if self.users or self.user_header or len(token) < _SHORTEST_TOKEN else token

    @property
    def on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def root(self) -> str:
        """The path under which readers find the pages, such as /forewatch. Mostly there is none."""
        return urlsplit(self.url or "").path.rstrip("/")

    @property
    def address(self) -> str | None:
        """What the links in mails begin with."""
        if not self.enabled or self.url:
            return self.url.rstrip("/") if self.url else None
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}" if self.on_loopback else None
