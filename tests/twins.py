"""A twin inside the test, with no broker, and gateways that speak to it with no equipment."""

import asyncio
import secrets
import tempfile
import time
from contextlib import asynccontextmanager
from functools import cache
from pathlib import Path

import msgspec
from aiohttp.test_utils import TestClient, TestServer

from gridwarden_control.events import iso_time
from gridwarden_protocol.channel import Channel
from gridwarden_protocol.messages import Record, Reply, Report
from gridwarden_provisioning import certificates
from gridwarden_provisioning.files import make_folder
from gridwarden_provisioning.invitation import Invitation
from gridwarden_provisioning.keys import new_key
from gridwarden_twin.api.app import application
from gridwarden_twin.auth.keyring import Keyring
from gridwarden_twin.context import Twin
from gridwarden_twin.link.ingest import ingest
from gridwarden_twin.runtime.home import connect, first_admin, open_database
from gridwarden_twin.store.schema import metadata

QUIET = {
    "time": "2026-06-01T12:00:00+00:00",
    "power_kw": 50.0,
    "import_limit_kw": None,
    "export_limit_kw": None,
    "phases": [],
    "cls": None,
    "switch": None,
    "demand": None,
    "devices": [],
}


class Api:
    """Calls are the first admin's, unless they name another token."""

    def __init__(self, twin, client, token):
        self.twin, self.client, self.token = twin, client, token

    async def request(self, method, route, body=None, token=None, headers=None):
        content = {"data": body} if isinstance(body, bytes) else {"json": body}
        headers = {"Authorization": f"Bearer {token or self.token}", **(headers or {})}
        return await self.client.request(method, f"/api/v1{route}", headers=headers, **content)

    async def call(self, method, route, body=None, token=None, headers=None):
        response = await self.request(method, route, body, token, headers)
        assert response.ok, await response.text()
        return await response.json()

    async def problem(self, method, route, body=None, token=None, headers=None):
        response = await self.request(method, route, body, token, headers)
        assert response.content_type == "application/problem+json", await response.text()
        return await response.json()

    async def get(self, route, token=None):
        return await self.call("GET", route, token=token)

    async def post(self, route, body, token=None):
        return await self.call("POST", route, body, token)

    async def token_for(self, role, site=None):
        return (await self.post("/tokens", {"name": role, "role": role, "site": site}))["token"]

    async def pair(self, site="farm", name="Kitchen"):
        """Returns the phone, with its token."""
        code = (await self.post(f"/sites/{site}/pairings", {}))["code"]
        return await self.post("/ciu/phones", {"secret": code, "name": name})

    async def tables(self):
        """Every row that the twin holds, by table."""
        async with self.twin.database.reading() as db:
            return {
                table.name: (await db.execute(table.select().order_by(*table.primary_key))).all()
                for table in metadata.sorted_tables
            }

    async def add_site(self, site_id, **details):
        """Returns its gateway, which has not yet reported."""
        await self.post("/sites", {"id": site_id, **details})
        return await self.enrol(site_id)

    async def enrol(self, site_id):
        invited, key = await self.post(f"/sites/{site_id}/invitations", {}), new_key()
        secret = Invitation.from_token(invited["token"]).secret.hex()
        csr = certificates.signing_request(site_id, key)
        enrolment = await self.post("/enrol", {"id": site_id, "secret": secret, "csr": csr})
        twin_key = certificates.read(enrolment["twin_certificate"]).public_key()
        return PaperGateway(self.twin, Channel(site_id, "up", key, twin_key))


class PaperGateway:
    def __init__(self, twin, channel):
        self.twin, self.channel = twin, channel
        self.run, self.stream = secrets.token_bytes(8), secrets.token_bytes(8)
        self.applied = self.numbered = 0

    def seal(self, status=None, records=(), **fields):
        """`status` holds what differs from QUIET. Each record is a kind and a body."""
        numbered = [Record(n, *one) for n, one in enumerate(records, self.numbered + 1)]
        self.numbered += len(numbered)
        status = QUIET | msgspec.to_builtins(status or {})
        usual = {"run": self.run, "applied": self.applied, "report_s": 60, "stream": self.stream}
        return self.channel.seal(Report(**usual | fields, status=status, records=numbered))

    async def deliver(self, sealed):
        """The twin's reply, or None."""
        letters = await ingest(self.twin, [(self.channel.topic_out, sealed)])
        return self.channel.open(letters[0][1], Reply) if letters else None

    async def report(self, status=None, records=(), **fields):
        return await self.deliver(self.seal(status, records, **fields))

    async def obey(self, state="applied", **why):
        """Gives everything that is pending this outcome, and returns the instructions."""
        desired = (await self.report()).desired
        pending = [one for one in desired.instructions if one.pending]
        self.applied = desired.version
        await self.report(
            records=[("outcome", {"id": one.id, "state": state, **why}) for one in pending]
        )
        return pending


def event(type, **fields):
    return "event", {"time": iso_time(time.time()), "type": type, **fields}


@cache
def _empty_sqlite_file():
    """Copying a database is quicker than migrating a new one."""

    async def migrated(home):
        async with open_database(home, None):
            return home / "twin.db"

    with tempfile.TemporaryDirectory() as folder:
        return asyncio.run(migrated(Path(folder))).read_bytes()


class _CompiledOnce(dict):
    """SQLAlchemy compiles each statement afresh for each engine, and every test has its own."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


_COMPILED = _CompiledOnce()


async def _empty(db):
    await db.exec_driver_sql("SET LOCAL session_replication_role = replica")  # no triggers
    deletions = " ".join(f"DELETE FROM {name};" for name in metadata.tables)
    numbers = "PERFORM setval(oid, 1, false) FROM pg_class WHERE relkind = 'S';"
    await db.exec_driver_sql(f"DO $$ BEGIN {deletions} {numbers} END $$")


@asynccontextmanager
async def twin_api(home, database_url=None, requests_per_s=1e6, reuse=False):
    """With `reuse`, the database is a PostgreSQL one that has its tables, and it is emptied."""
    if is_copy := not database_url and not (home / "twin.db").exists():
        make_folder(home)
        (home / "twin.db").write_bytes(await asyncio.to_thread(_empty_sqlite_file))
    async with (connect if is_copy or reuse else open_database)(home, database_url) as database:
        database._engine.update_execution_options(compiled_cache=_COMPILED)
        twin = Twin(database, Keyring(home), "http://127.0.0.1:1", ("127.0.0.1", 1), True)
        async with database.writing() as db:
            if reuse:
                await _empty(db)
            token = await first_admin(db)
        async with TestClient(TestServer(application(twin, requests_per_s))) as client:
            yield Api(twin, client, token)
