from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gridwarden_twin.store.schema import metadata


async def test_the_migrations_build_the_tables_that_the_code_uses(api):
    async with api.twin.database.reading() as db:
        differences = await db.run_sync(
            lambda connection: compare_metadata(MigrationContext.configure(connection), metadata)
        )
    assert differences == []
