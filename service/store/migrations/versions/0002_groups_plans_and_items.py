"""Groups, the history of plans, and the life of items."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.alter_column("alerts", "chance", new_column_name="p_value")
    _weigh_what_is_mailed()


def _weigh_what_is_mailed() -> None:
    op.add_column("alerts", sa.Column("told_size", sa.Double))
    op.add_column("alerts", sa.Column("urgent", sa.Boolean))
    op.add_column("charts", sa.Column("volume", sa.Double))
    op.add_column("series", sa.Column("upgraded", sa.Boolean))
    op.execute("UPDATE series SET upgraded = TRUE, changes = changes + 1 WHERE last_period IS NOT NULL")
