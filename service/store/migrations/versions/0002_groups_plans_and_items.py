"""Groups, the history of plans, and the life of items."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.alter_column("alerts", "chance", new_column_name="p_value")
