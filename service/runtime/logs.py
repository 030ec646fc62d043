"""The service's log goes to standard error: a line for people, or a JSON object for machines."""

import json
import logging
from datetime import UTC, datetime


def start_logging(verbose: bool, form: str = "text") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if form == "json" else _Text())
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("service").setLevel(logging.INFO if verbose else logging.WARNING)


def _moment(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="seconds")


class _Text(logging.Formatter):
    """A record may carry `extra={"facts": {...}}`."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        facts = (
            f"{name}={json.dumps(value, ensure_ascii=False)}"
            for name, value in getattr(record, "facts", {}).items()
        )
        return " ".join([_moment(record), record.levelname, *record.message.split(), *facts])


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _moment(record), "level": record.levelname.lower(), "logger": record.name}
        entry |= {"message": record.getMessage(), **getattr(record, "facts", {})}
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)
