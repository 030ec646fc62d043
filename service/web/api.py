"""The HTTP API under /api/v1."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from secrets import compare_digest
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import SecretStr
from sqlalchemy import func, select

from service.domain.enums import ACTIVE
from service.domain.language import Language
from service.domain.periods import Frequency
from service.intake.arrivals import options_for, take_in
from service.intake.read import read_bytes
from service.intake.shield import shielded
from service.reports.exports import Exporter, as_records
from service.reports.listings import list_alerts
from service.settings.read_options import ReadOptions
from service.store import tables
from service.store.importing import Channel, Parcel
from service.store.installation import Installation
from service.store.journal import Actor
from service.store.series import calendar_of, known_calendars
from service.web.access import is_proxied

Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
_FILE_NAMES = {
    "csv": "csv",
    "tab-separated": "tsv",
    "json": "json",
    "spreadsheetml": "xlsx",
    "parquet": "parquet",
}


def _installation(request: Request) -> Installation:
    installation: Installation = request.app.state.installation
    return installation


Installed = Annotated[Installation, Depends(_installation)]


def _bears(bearer: Bearer, token: SecretStr | None) -> bool:
    return bool(
        bearer and token and compare_digest(bearer.credentials.encode(), token.get_secret_value().encode())
    )


def may_write(installation: Installed, bearer: Bearer) -> None:
    token = installation.settings.web.token
    if _bears(bearer, installation.settings.web.read_token):
        raise HTTPException(403, "That token may only read. Send web.token to change anything.")
    if not token:
        raise HTTPException(403, "This needs a token, and none is set. Set web.token in the settings.")
    if not _bears(bearer, token):
        raise HTTPException(
            401, "Send the token as 'Authorization: Bearer …'.", {"WWW-Authenticate": "Bearer"}
        )


def may_read(request: Request, installation: Installed, bearer: Bearer) -> None:
    web = installation.settings.web
    if (web.needs_sign_in or is_proxied(request)) and not _bears(bearer, web.read_token):
        may_write(installation, bearer)


@dataclass(frozen=True)
class Page:
    limit: Annotated[int, Query(ge=1, le=1000, description="The most to return.")] = 100
    offset: Annotated[int, Query(ge=0, lt=2**31, description="How many to pass over.")] = 0

    def of(self, name: str, items: list[dict[str, Any]], total: int | None) -> dict[str, Any]:
        following = self.offset + self.limit
        return {name: items, "total": total, "next_offset": following if following < (total or 0) else None}


@dataclass(frozen=True)
class Posting:
    series: Annotated[str | None, Query(description="Its name, if the rows give none.")] = None
    frequency: Annotated[
        Frequency | None, Query(description="For a new series with too few rows to tell.")
    ] = None
    dry_run: Annotated[bool, Query(description="Say what would change, and store nothing.")] = False
    score_late: Annotated[bool, Query(description="Score forecasts changed after their actual, too.")] = False


async def _body(request: Request) -> tuple[str, bytes]:
    """With a name that tells the reader the format."""
    kind = request.headers.get("content-type", "")
    suffix = next((suffix for part, suffix in _FILE_NAMES.items() if part in kind), None)
    return f"request.{suffix}" if suffix else "request", await request.body()


def _example(**row: object) -> dict[str, Any]:
    rows = {"schema": {"type": "array", "items": {"type": "object"}}, "example": [row]}
    text = {"schema": {"type": "string"}, "example": f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"}
    return {"requestBody": {"required": True, "content": {"application/json": rows, "text/csv": text}}}


Paging = Annotated[Page, Depends()]
Posted = Annotated[Posting, Depends()]
Body = Annotated[tuple[str, bytes], Depends(_body)]
SeriesName = Annotated[str | None, Query(description="Only this series.", pattern=r"^[^\x00]*$")]
router = APIRouter(prefix="/api/v1", dependencies=[Depends(may_read)])
_WRITING = [Depends(may_write)]


@router.post(
    "/actuals", dependencies=_WRITING, openapi_extra=_example(series="A", date="2024-03-01", actual=120)
)
def post_actuals(installation: Installed, posting: Posted, body: Body) -> dict[str, Any]:
    """Stores the rows, all or none. A changed value is a revision."""
    return _store(installation, posting, body, "actuals")


@router.post(
    "/forecasts",
    dependencies=_WRITING,
    openapi_extra=_example(series="A", source="budget", origin="2024-02-01", date="2024-03-01", forecast=110),
)
def post_forecasts(installation: Installed, posting: Posted, body: Body) -> dict[str, Any]:
    """Stores the rows, all or none. A changed forecast is a correction, unless its actual is known."""
    return _store(installation, posting, body, "forecasts")


@router.get("/series")
def get_series(installation: Installed, page: Paging, series: SeriesName = None) -> dict[str, Any]:
    """Each series with its frequency, unit, tags and latest period."""
    table, found = tables.series, []
    with installation.database.reading() as connection:
        total = connection.scalar(select(func.count()).select_from(table).where(*_named(series)))
        query = (
            select(table).where(*_named(series)).order_by(table.c.id).limit(page.limit).offset(page.offset)
        )
        for row in connection.execute(query):
            policy = installation.settings.policy(row.name, row.tags)
            last = None if row.newest_period is None else calendar_of(row).iso(row.newest_period)
            facts = {
                "frequency": row.frequency,
                "timezone": row.timezone,
                "unit": policy.unit,
                "tags": policy.tags,
            }
            found.append({"id": row.id, "name": row.name, **facts, "actuals": row.actuals, "last_date": last})
    return page.of("series", found, total)


@router.get("/forecasts")
def get_forecasts(
    installation: Installed,
    page: Paging,
    series: SeriesName = None,
    history: Annotated[bool, Query(description="Every forecast of every source, by origin.")] = False,
) -> dict[str, Any]:
    """The current forecasts. `limit`, `offset` and `total` count series, so a page holds whole series."""
    return _by_series(installation, page, series, "forecasts", "history" if history else "forecasts")


@router.get("/actuals")
def get_actuals(installation: Installed, page: Paging, series: SeriesName = None) -> dict[str, Any]:
    """The final actuals, as last revised. `limit`, `offset` and `total` count series."""
    return _by_series(installation, page, series, "actuals", "actuals")


@router.get("/alerts")
def get_alerts(
    installation: Installed,
    page: Paging,
    series: SeriesName = None,
    everything: Annotated[bool, Query(alias="all", description="Also resolved and withdrawn ones.")] = False,
) -> dict[str, Any]:
    """The open and acknowledged alerts, oldest first."""
    table = tables.alerts
    chosen = [] if everything else [table.c.state.in_(ACTIVE)]
    if series is not None:
        chosen.append(table.c.series_id.in_(select(tables.series.c.id).where(*_named(series))))
    with installation.database.reading() as connection:
        total = connection.scalar(select(func.count()).select_from(table).where(*chosen))
        part = slice(page.offset, page.offset + page.limit)
        return page.of(
            "alerts", list_alerts(connection, installation.settings, True, *chosen, page=part), total
        )


def _named(series: str | None) -> list[Any]:
    return [] if series is None else [tables.series.c.name == series]


def _by_series(
    installation: Installation, page: Page, series: str | None, key: str, table: str
) -> dict[str, Any]:
    ids = select(tables.series.c.id).where(*_named(series))
    with installation.database.reading() as connection:
        total = connection.scalar(select(func.count()).select_from(ids.subquery()))
        shown = connection.scalars(ids.order_by("id").limit(page.limit).offset(page.offset)).all()
        exporter = Exporter(
            connection, installation.settings, datetime.now(UTC), tables.series.c.id.in_(shown)
        )
        return page.of(key, as_records(getattr(exporter, table)()), total)


def _store(
    installation: Installation,
    posting: Posting,
    body: tuple[str, bytes],
    values: Literal["actuals", "forecasts"],
) -> dict[str, Any]:
    name, content = body
    given = ReadOptions(series_name=posting.series, frequency=posting.frequency, values_are=values)
    with installation.database.reading() as connection:
        known = known_calendars(connection)
    dataset = shielded(
        name, read_bytes, name, content, options_for(installation.settings, name, given), known
    )
    parcel = Parcel(f"POST /api/v1/{values}", Channel.HTTP, score_late=posting.score_late)
    actor = Actor("API", datetime.now(UTC))
    imported = take_in(installation, dataset, parcel, actor, posting.dry_run)
    return asdict(imported) | {
        "notes": imported.notes(Language("en")),
        "understood": dataset.understood.as_dict(),
    }
