"""A network operator's envelopes: sending a file of them, and finding the sites that lack one."""

import msgspec

from gridwarden_twin.api.routes import MIB, OPERATORS, Call, Routes
from gridwarden_twin.api.sending import Sent
from gridwarden_twin.api.sending import send as send
from gridwarden_twin.imports.envelope_options import EnvelopeOptions
from gridwarden_twin.imports.envelope_order import EnvelopeOrder, LimitRange, prepare_order
from gridwarden_twin.targets import Recipient, lock_sites

routes = Routes()
LARGEST_ENVELOPE = 64 * MIB


class SentEnvelope(Sent, kw_only=True):
    """`steps` counts those of all sites. `assumed` says how the file was read."""

    source: str
    steps: int
    start: str
    end: str
    ranges: list[LimitRange]
    assumed: list[str]
    unused_columns: list[str]


@routes.on("POST", "/imports/envelope", OPERATORS, 201, prepare_order, LARGEST_ENVELOPE)
async def import_envelope(call: Call, body: EnvelopeOrder, query: EnvelopeOptions) -> SentEnvelope:
    """Send each site its own steps from a CSV or xlsx file, as one order.

    The file has a row for each site and step, or a row for each site and a column for each step.
    With `dry_run`, learn first how it would be read.
    """
    locked = await lock_sites(call.db, body.site_ids)
    to = [Recipient(site.id, False, site.rated_kw) for site in locked]
    sent = await send(call.db, body.draft._replace(by=call.caller.name), to)
    return SentEnvelope(**msgspec.structs.asdict(sent), **body.summary._asdict())
