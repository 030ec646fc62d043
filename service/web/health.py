"""/healthz and /metrics, for whatever watches the watcher."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, Depends
from fastapi.responses import JSONResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from service.domain.errors import Failure
from service.runtime.heartbeat import HEARTBEAT
from service.store.bulk import get_mark
from service.store.installation import Installation
from service.store.status import LAST_CYCLE, standing
from service.web.api import Installed, may_read

STALLED_SECONDS = 300
router = APIRouter(include_in_schema=False)


@router.get("/healthz")
def health(installation: Installed) -> JSONResponse:
    """Open to anyone, so it gives no detail."""
    trouble = _trouble(installation)
    return JSONResponse({"status": trouble or "ok"}, 503 if trouble else 200)


@router.get("/metrics", dependencies=[Depends(may_read)])
def metrics(installation: Installed) -> Response:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    with installation.database.reading() as connection:
        registry.register(_Standing(standing(connection)))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


def _trouble(installation: Installation) -> str | None:
    """A cycle of any instance counts, so that one which stands by is healthy too."""
    try:
        with installation.database.reading() as connection:
            last = get_mark(connection, LAST_CYCLE)
    except Failure:
        return "the database cannot be used"
    if HEARTBEAT.failure:
        return "the last cycle failed"
    limit = max(STALLED_SECONDS, 3 * installation.settings.poll_seconds)
    since_cycle = abs((datetime.now(UTC) - datetime.fromisoformat(last)).total_seconds()) if last else limit
    return None if min(since_cycle, HEARTBEAT.silence) < limit else "cycles have stopped"


class _Standing(Collector):
    def __init__(self, now: dict[str, Any]) -> None:
        self.now = now

    def collect(self) -> Iterator[Metric]:
        now = self.now
        last_cycle = datetime.fromisoformat(now["last_cycle"]).timestamp() if now["last_cycle"] else 0
        for name, text, value in (
            ("series", "Series stored.", now["series"]),
            ("actuals", "Actuals stored, without revisions.", now["actuals"]),
            ("series_waiting", "Series with changes that no cycle has worked on.", now["waiting"]),
            ("series_failing", "Series on which the last cycle failed.", now["failing"]),
            ("alerts_active", "Open and acknowledged alerts.", now["alerts"]),
            ("flags", "Flagged models and sources.", now["flags"]),
            ("last_cycle_timestamp_seconds", "When the last whole cycle ended.", last_cycle),
            (
                "last_cycle_duration_seconds",
                "How long this process's last cycle took.",
                HEARTBEAT.cycle_seconds,
            ),
        ):
            yield GaugeMetricFamily(f"forewatch_{name}", text, value)
        mails = GaugeMetricFamily("forewatch_mails", "Mails by state.", labels=["state"])
        for state, count in now["mail"].items():
            mails.add_metric([state], count)
        yield mails
        yield CounterMetricFamily("forewatch_cycles", "Cycles that this process ran.", HEARTBEAT.cycles)
        yield CounterMetricFamily(
            "forewatch_cycle_failures", "Those of them that failed.", HEARTBEAT.failures
        )
