"""What derived state, the twin's clock and the hand-over need to remember."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("sites", sa.Column("own_blci", sa.Text()))
    op.add_column("sites", sa.Column("sent_sequence", sa.BigInteger()))
    op.add_column("deliveries", sa.Column("replaced_by", sa.Text()))
    op.add_column("deliveries", sa.Column("settled_s", sa.Double()))
    op.add_column("deliveries", sa.Column("resend_s", sa.Double()))
    op.add_column("deliveries", sa.Column("withdrawn_s", sa.Double()))
    op.add_column("deliveries", sa.Column("undone", sa.Boolean()))
    op.add_column("pairings", sa.Column("token_id", sa.Text()))
    op.add_column("phones", sa.Column("token_id", sa.Text()))
    op.create_table(
        "twin_state",
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("value", sa.Text(), nullable=False),
    )
    _mark_withdrawals(op.get_bind())
    _list_what_stands(op.get_bind())
    _list_holds(op.get_bind())


def _mark_withdrawals(db: sa.Connection) -> None:
    """The first release undid an order with another, which stays. So nothing more is owed."""
    withdrawn = (
        "SELECT cancelled_s FROM orders WHERE orders.id = order_id AND (state <> 'applied' "
        "OR kind IN ('window', 'message', 'configure', 'remote_limit'))"
    )
    db.exec_driver_sql(
        f"UPDATE deliveries SET withdrawn_s = ({withdrawn}) "
        "WHERE state IN ('applied', 'cancelled') "
        "AND order_id IN (SELECT id FROM orders WHERE cancelled_s IS NOT NULL)"
    )
    cancelling = "SELECT id, body, issued_s FROM orders WHERE kind = 'cancel_window'"
    linking = sa.text(
        "UPDATE deliveries SET replaced_by = :id, withdrawn_s = COALESCE(withdrawn_s, :issued_s) "
        "WHERE order_id = :window AND state IN ('applied', 'cancelled') "
        "AND site_id IN (SELECT site_id FROM deliveries WHERE order_id = :id)"
    )
    for id, body, issued_s in db.exec_driver_sql(cancelling).all():
        db.execute(linking, {"id": id, "issued_s": issued_s, "window": json.loads(body)["id"]})
    db.exec_driver_sql(
        "UPDATE deliveries SET undone = (SELECT kind NOT IN ('message', 'configure') FROM orders "
        "WHERE orders.id = order_id) WHERE withdrawn_s IS NOT NULL"
    )
    # Except for a message, which its gateway can drop once that has been updated.
    db.exec_driver_sql(
        "UPDATE deliveries SET listed = true, undone = NULL WHERE withdrawn_s IS NOT NULL "
        "AND state = 'applied' AND order_id IN (SELECT id FROM orders WHERE kind = 'message')"
    )


def _list_what_stands(db: sa.Connection) -> None:
    """Settings that a withdrawal could bring back, and the remote limit that set a fallback."""
    applied = "state = 'applied' AND withdrawn_s IS NULL"
    db.exec_driver_sql(
        f"UPDATE deliveries SET listed = true WHERE {applied} "
        "AND order_id IN (SELECT id FROM orders WHERE kind = 'configure')"
    )
    latest = (
        "SELECT site_id, MAX(number) FROM deliveries JOIN orders ON orders.id = order_id "
        "WHERE kind = 'remote_limit' AND state = 'applied' GROUP BY site_id"
    )
    for site_id, number in db.exec_driver_sql(latest).all():
        _list(db, site_id, number)


def _list_holds(db: sa.Connection) -> None:
    """The disconnect behind each hold in a site's last report. It is not sent again."""
    latest = sa.text(
        "SELECT MAX(number) FROM deliveries JOIN orders ON orders.id = order_id "
        "WHERE site_id = :site AND kind = 'disconnect' AND party = 'utility' "
        "AND state = 'applied' AND as_group = :group"
    )
    for site_id, status in db.exec_driver_sql("SELECT id, status FROM sites").all():
        holds = (json.loads(status or "{}").get("switch") or {}).get("holds", [])
        for hold in {"utility", "utility_group"}.intersection(holds):
            if number := db.scalar(latest, {"site": site_id, "group": hold != "utility"}):
                _list(db, site_id, number)


def _list(db: sa.Connection, site_id: str, number: int) -> None:
    listing = sa.text(
        "UPDATE deliveries SET listed = true WHERE site_id = :site AND withdrawn_s IS NULL "
        "AND order_id = (SELECT id FROM orders WHERE number = :number)"
    )
    db.execute(listing, {"site": site_id, "number": number})
