"""The service's own words, as they are stored and as JSON shows them."""

from enum import StrEnum

OWN_SOURCE = "forewatch"
NAIVE_SOURCE = "naive"
ADJUSTED_SOURCE = "adjusted"
RECOMMENDED_SOURCE = "forewatch (recommended)"  # a user's source may well be called "recommended"
SERVICE = "Forewatch"  # who did it, when no person did


class AlertKind(StrEnum):
    BIAS = "bias"
    SPIKE = "spike"
    SPREAD = "spread"
    STREAKS = "streaks"  # biases on both sides by turns
    TOLERANCE = "tolerance"
    OVERDUE = "overdue"
    SOURCE_DOWN = "source_down"
    ITEM = "item"  # a question about an item's life
    DOUBTFUL_PLAN = "doubtful_plan"  # a question about figures for periods to come


class State(StrEnum):
    OPEN = "open"
    ACKNOWLEDGED = "acknowledged"
    RESOLVED = "resolved"
    WITHDRAWN = "withdrawn"


ACTIVE = (State.OPEN, State.ACKNOWLEDGED)


class Severity(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class News(StrEnum):
    """What recipients have still to be told about an alert."""

    OPENED = "opened"
    WORSENED = "worsened"
    REMINDER = "reminder"
    WITHDRAWN = "withdrawn"


class Reason(StrEnum):
    """Why a source is flagged, or why a model version was adopted."""

    NEW = "new"
    BIAS = "bias"
    AGE = "age"
    REQUEST = "request"
    WORSE_THAN_NAIVE = "worse_than_naive"
    BREAK = "break"
    SETTINGS = "settings"
    HISTORY = "history"
    ROLLBACK = "rollback"


class Happening(StrEnum):
    """What an entry in the journal records."""

    HISTORY_TAKEN_IN = "history_taken_in"
    UPGRADED = "upgraded"
    FILE_REFUSED = "file_refused"
    FILE_REMARKED = "file_remarked"
    FORECASTS_LATE = "forecasts_late"
    SETTLES_LATE = "settles_late"
    IMPORT_UNDONE = "import_undone"
    SERIES_FAILED = "series_failed"
    MODEL_FLAGGED = "model_flagged"
    MODEL_CHANGED = "model_changed"
    REFIT_ASKED = "refit_asked"
    REFIT_APPROVED = "refit_approved"
    ROLLED_BACK = "rolled_back"
    PINNED = "pinned"
    UNPINNED = "unpinned"
    ACKNOWLEDGED = "acknowledged"
    ASSIGNED = "assigned"
    SNOOZED = "snoozed"
    RESOLVED = "resolved"
    EXPLAINED = "explained"
    UNEXPLAINED = "unexplained"
    UPLOADED = "uploaded"
    SERIES_CREATED = "series_created"
    ADJUSTED = "adjusted"
    ADJUSTMENT_REMOVED = "adjustment_removed"
    LIFE_CHANGED = "life_changed"
    LIFE_CHANGE_REMOVED = "life_change_removed"
    DELPHI_OPENED = "delphi_opened"
    ESTIMATED = "estimated"
    ROUND_CLOSED = "round_closed"
    DELPHI_FINISHED = "delphi_finished"
    DELPHI_CANCELLED = "delphi_cancelled"


class Delivery(StrEnum):
    PENDING = "pending"
    SENT = "sent"
    FAILED = "failed"
