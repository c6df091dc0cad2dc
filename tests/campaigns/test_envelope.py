"""A day's envelope for a whole fleet goes through as one order, and no limit is changed."""

from datetime import UTC

import pytest
import sqlalchemy as sa

from gridwarden_twin.orders.limits import PACKED, unpack_steps
from gridwarden_twin.store.schema import deliveries
from tests.campaigns import envelopes
from tests.campaigns.envelopes import FORMS, STEPS, limit_kw, site_id
from tests.campaigns.size import sized
from tests.twins import twin_api

SITES = sized(30, 10_000)


@pytest.mark.parametrize(("shape", "kind"), FORMS)
async def test_every_site_gets_its_own_48_steps(tmp_path, shape, kind):
    content = envelopes.envelope_file(SITES, shape, kind)
    async with twin_api(tmp_path / "twin") as api:
        await envelopes.add_sites(api, SITES)
        sent = await api.post("/imports/envelope", content)
        async with api.twin.database.reading() as db:
            rows = await db.execute(sa.select(deliveries.c.site_id, deliveries.c.own_fields))
        stored = dict(rows.all())
        assert len((await api.get("/orders"))["items"]) == 1

    assert (sent["sites"], sent["steps"]) == (SITES, SITES * STEPS)
    first_s = envelopes.midnight().replace(tzinfo=UTC).timestamp()
    for n in range(SITES):
        steps = unpack_steps(stored[site_id(n)][PACKED])
        assert [(start_s, end_s, one.export_kw) for start_s, end_s, one in steps] == [
            (first_s + 1800 * step, first_s + 1800 * (step + 1), limit_kw(n, step))
            for step in range(STEPS)
        ]
