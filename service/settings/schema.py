"""What `forewatch.toml` may hold. `config/forewatch.example.toml` explains each key."""

from __future__ import annotations

from collections.abc import Mapping
from email.headerregistry import Address
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PositiveFloat, SecretStr, model_validator

from service.domain.addresses import in_ascii
from service.settings.policy import Policy, Rule, SettingsTable, policy_for
from service.settings.read_options import ReadOptions
from service.settings.web import Web


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone. Write it like America/Sao_Paulo or Europe/Berlin") from None
    return name


def _mail_address(text: str) -> str:
    try:
        if Address(addr_spec=in_ascii(text)).domain:
            return text
    except Exception:  # the parser has no one error of its own
        pass
    raise ValueError("is not a mail address. Write it like planner@example.org")


def _safe_for_secrets(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in ("127.0.0.1", "localhost")):
        return url
    raise ValueError("must begin with https://")


Zone = Annotated[str, AfterValidator(_known_zone)]
MailAddress = Annotated[str, AfterValidator(_mail_address)]
Port = Annotated[int, Field(ge=0, le=65535)]
LanguageCode = Literal["en", "pt_BR"]
Recurrence = Literal["weekly", "monthly", "quarterly", "never"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class OAuth(SettingsTable):
    """With no refresh token, the application signs in as itself (client credentials)."""

    token_url: Annotated[str, AfterValidator(_safe_for_secrets)]
    client_id: str
    client_secret: SecretStr | None = None
    refresh_token: SecretStr | None = None
    scope: str | None = None


class Mail(SettingsTable):
    host: str
    sender: MailAddress
    security: Literal["starttls", "tls", "none"] = "starttls"
    port: Port | None = None
    username: str | None = None
    password: SecretStr | None = None
    oauth: OAuth | None = None
    ca_file: Path | None = None
    timeout_seconds: PositiveFloat = 30


class Recipient(SettingsTable):
    address: MailAddress
    tagged: dict[str, str] = {}
    severity: Literal["low", "medium", "high"] = "low"
    operator: bool = False
    review: Recurrence | None = None
    timezone: Zone | None = None
    language: LanguageCode | None = None


class ReviewSchedule(SettingsTable):
    every: Recurrence = "monthly"
    weekday: Weekday = "monday"
    day: Annotated[int, Field(ge=1, le=31)] = 5
    hour: Annotated[int, Field(ge=0, le=23)] = 7


class Alerts(SettingsTable):
    false_discovery_rate: Annotated[float, Field(gt=0, le=1)] = 0.1
    reminders: Annotated[int, Field(ge=0)] = 2
    quiet_days: Annotated[float, Field(ge=0)] = 14
    digest_days: Annotated[float, Field(ge=0, le=366)] | None = None

    @property
    def reminders_of_a_fault(self) -> int:
        """What a chart finds is told once, unless reminders were asked for."""
        return self.reminders if "reminders" in self.model_fields_set else 0

    @property
    def days_between_digests(self) -> float:
        """A week, but whoever asked for follow-ups sooner than that gets digests as soon."""
        return min(self.quiet_days, 7) if self.digest_days is None else self.digest_days


class Fitting(SettingsTable):
    timeout_seconds: PositiveFloat = 300
    cluster: str | None = None


class FileRule(SettingsTable):
    """How to read the inbox files whose names match."""

    pattern: str = "*"
    read: ReadOptions = ReadOptions()


class SqlSource(SettingsTable):
    """A query whose rows are read like a file's."""

    name: str
    url: SecretStr
    query: str
    every_minutes: PositiveFloat = 60
    timeout_seconds: PositiveFloat = 300
    read: ReadOptions = ReadOptions()


class Total(SettingsTable):
    """One total for each combination of these tags' values; with none, the total of everything."""

    by: tuple[str, ...] = ()
    tagged: dict[str, str] = {}


class Settings(SettingsTable):
    database: SecretStr = SecretStr("sqlite:///forewatch.db")
    name: str = ""
    environment_file: Path | None = None
    timezone: Zone = "UTC"
    language: LanguageCode = "en"
    currency: str = ""
    poll_seconds: PositiveFloat = 5
    inbox: Path = Path("inbox")
    outbox: Path = Path("outbox")
    reviews: Path = Path("reviews")
    backups: Path = Path("backups")
    keep_days: Annotated[int, Field(ge=1, le=36_500)] | None = None
    log_format: Literal["text", "json"] = "text"
    templates: Path | None = None
    forecasts_file: Path | None = None
    mail: Mail | None = None
    recipients: tuple[Recipient, ...] = ()
    review: ReviewSchedule = ReviewSchedule()
    alerts: Alerts = Alerts()
    defaults: Policy = Policy()
    rules: tuple[Rule, ...] = ()
    totals: tuple[Total, ...] = ()
    files: tuple[FileRule, ...] = ()
    sql: tuple[SqlSource, ...] = ()
    web: Web = Web()
    fitting: Fitting = Fitting()

    @model_validator(mode="after")
    def _mail_has_somewhere_to_go(self) -> Self:
        if self.mail and not self.recipients:
            raise ValueError('[mail] needs someone to write to. Add [[recipients]] with address = "…"')
        return self

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        for what, names in (
            ("[[recipients]] has the same address", [recipient.address for recipient in self.recipients]),
            ("[[sql]] has the same name", [source.name for source in self.sql]),
        ):
            if len(set(names)) < len(names):
                raise ValueError(f"More than one {what}. Keep one of them")
        return self

    def policy(self, name: str, tags: Mapping[str, str]) -> Policy:
        return policy_for(name, tags, self.defaults, self.rules)

    @property
    def sender(self) -> str:
        return self.mail.sender if self.mail else "forewatch@localhost"

    @property
    def readers(self) -> tuple[Recipient, ...]:
        """Who gets mail. With nobody named, the files in the outbox still need an addressee."""
        return self.recipients or (Recipient(address="planner@localhost"),)

    @property
    def operators(self) -> tuple[Recipient, ...]:
        """Who hears of refused files and sources that are down: everybody, unless somebody is named."""
        return tuple(reader for reader in self.readers if reader.operator) or self.readers
