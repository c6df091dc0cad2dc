"""What derived state, the twin's clock and the hand-over need to remember."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("sites", sa.Column("own_blci", sa.Text()))
    op.add_column("sites", sa.Column("sent_sequence", sa.BigInteger()))
    op.add_column("deliveries", sa.Column("replaced_by", sa.Text()))
    op.add_column("deliveries", sa.Column("settled_s", sa.Double()))
    op.add_column("deliveries", sa.Column("resend", sa.Boolean()))
    op.add_column("deliveries", sa.Column("undone", sa.Boolean()))
    op.add_column("pairings", sa.Column("token_id", sa.Text()))
    op.add_column("phones", sa.Column("token_id", sa.Text()))
    op.create_table(
        "twin_state",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("value", sa.Text(), nullable=False),
    )
