"""The tables as they were at any migration. `schema.py` knows only the latest."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from gridwarden_protocol.formats import TooNew

MIGRATIONS = Path(__file__).parent / "migrations"


def revision_of(connection: sa.Connection) -> str | None:
    """None for a database that no twin has used."""
    return MigrationContext.configure(connection).get_current_revision()


def check_known(revision: str | None) -> None:
    known = ScriptDirectory.from_config(_config()).walk_revisions()
    if revision not in [one.revision for one in known]:
        raise TooNew(revision)


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    """Within the caller's transaction."""
    command.upgrade(_config(connection=connection), revision)


def tables_at(connection: sa.Connection, revision: str) -> list[sa.Table]:
    """Of a database that is at this revision, without any that others have added to it."""
    with sa.create_engine("sqlite://", poolclass=sa.NullPool).begin() as scratch:
        upgrade(scratch, revision)
        names = sorted({*sa.inspect(scratch).get_table_names()} - {"alembic_version"})
    found = sa.MetaData()
    found.reflect(connection, only=names)
    return found.sorted_tables


def _config(**attributes: object) -> Config:
    config = Config(attributes=attributes)
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config
