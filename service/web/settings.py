"""The `[web]` section of the settings."""

from __future__ import annotations

from ipaddress import ip_address
from typing import Annotated, Self

from pydantic import Field, SecretStr, model_validator

from service.policy import Section

_SHORTEST_TOKEN = 16


class Web(Section):
    enabled: bool = True
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535)] = 8000
    url: Annotated[str, Field(pattern=r"^https?://[^/\s]+/?$")] | None = None  # as readers reach it
    token: SecretStr | None = None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if self.enabled and not self.on_loopback and not self.token:
            raise ValueError("needs a token to listen beyond this machine. Set FOREWATCH_WEB__TOKEN")
        if self.token and not self.on_loopback and len(self.token.get_secret_value()) < _SHORTEST_TOKEN:
            raise ValueError(f"needs a token of at least {_SHORTEST_TOKEN} characters beyond this machine")
        return self

    @property
    def on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    @property
    def address(self) -> str | None:
        """What the links in mails begin with."""
        if not self.enabled or self.url:
            return self.url.rstrip("/") if self.url else None
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}" if self.on_loopback else None
