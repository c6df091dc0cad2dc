"""Retention, backup, restore, and the way back in."""

import asyncio
import shutil
import sqlite3
import time
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest
import sqlalchemy as sa
from click.testing import CliRunner

from gridwarden_cli.demo.processes import HOST, free_ports
from gridwarden_cli.main import gridwarden
from gridwarden_control import InputError, Phase
from gridwarden_control.durations import DAY_S
from gridwarden_control.events import iso_time
from gridwarden_protocol.samples import Sample, pack
from gridwarden_twin.config.retention import Retention
from gridwarden_twin.runtime import backup, retention
from gridwarden_twin.runtime.backup import back_up, restore
from gridwarden_twin.runtime.home import connect, recover_admin
from gridwarden_twin.runtime.retention import prune
from gridwarden_twin.runtime.worker import Options, serve
from gridwarden_twin.store import revisions
from tests.statuses import SWITCH
from tests.twins import event, twin_api

FARM = {"sites": ["farm"]}
UNSAFE = {"fail_safe": {"site": "no"}}
SECOND_MIGRATION = """
from alembic import op

revision, down_revision = "made_up", {head!r}

def upgrade():
    op.execute("ALTER TABLE sites RENAME COLUMN name TO title")
    op.execute("ALTER TABLE memberships RENAME TO members")
    op.execute("UPDATE sites SET title = title || ' in ' || (SELECT group_id FROM members)")
"""


def home_of(api):
    return api.twin.keyring.folder.parent


async def lived_in(api):
    """A site with something old of every kind, and something that stands."""
    gateway, now_s = await api.add_site("farm", name="Zoë", groups=["g"]), int(time.time())
    for minutes in (10, 20):
        await api.call("PUT", "/sites/farm/settings", {"blci": {"averaging_min": minutes}})
    await api.call("POST", "/commands", {"do": "report", **FARM}, headers={"Idempotency-Key": "k"})
    await gateway.obey()
    interval = {"start": iso_time(now_s), "minutes": 5, "measured_s": 300, "mean_a": [1]}
    interval |= dict.fromkeys(("import_kwh", "export_kwh", "import_kw", "export_kw"), 1)
    await gateway.report(UNSAFE, [*[event("noted")] * 5, ("reading", interval | {"peak_a": [1]})])
    gateway.numbered += 1
    sample = Sample(gateway.numbered, now_s, (Phase(230, 1, 230),))
    await gateway.report({"blci": {"averaging_min": 5}}, samples=pack([sample]))
    return gateway


async def test_what_is_old_goes_and_what_stands_stays(api, monkeypatch):
    await lived_in(api)
    monkeypatch.setattr(retention, "ROWS_AT_ONCE", 2)
    names = ("readings", "events", "alerts", "orders", "deliveries", "idempotency", "audit")

    async def counts_after(days):
        later = SimpleNamespace(now_s=lambda: time.time() + days * DAY_S)
        monkeypatch.setattr(retention, "clock", later)
        await prune(api.twin.database, Retention(sample_days=10, history_days=100))
        rows = await api.tables()
        return [len(rows[name]) for name in names]

    assert await counts_after(0.9) == [2, 5, 2, 3, 3, 1, 6]
    assert await counts_after(11) == [1, 5, 2, 3, 3, 0, 6]
    assert len((await api.get("/sites/farm/readings"))["items"]) == 1
    assert await counts_after(101) == [0, 0, 1, 1, 1, 0, 6]
    site = await api.get("/sites/farm")
    assert (site["desired"]["blci"], site["alerts"]) == ({"averaging_min": 20}, ["drift"])


async def test_a_disconnect_that_stands_is_kept_however_old(api, monkeypatch):
    gateway = await api.add_site("farm")
    for do in ("disconnect", "report"):
        await api.post("/commands", {"do": do, **FARM})
    gateway.applied = (desired := (await gateway.report()).desired).version
    outcomes = [("outcome", {"id": one.id, "state": "applied"}) for one in desired.instructions]
    await gateway.report({"switch": SWITCH | {"holds": ["utility"]}}, outcomes)
    monkeypatch.setattr(retention, "clock", SimpleNamespace(now_s=lambda: time.time() + 9 * DAY_S))
    await prune(api.twin.database, Retention(history_days=1))
    assert [one.kind for one in (await api.tables())["orders"]] == ["disconnect"]


async def test_a_restored_twin_has_everything_and_its_gateways_carry_on(
    api, database_url, tmp_path, postgres, monkeypatch
):
    """Each database's backup is restored into the other."""
    monkeypatch.setattr(backup, "ROWS_AT_ONCE", 2)
    gateway, file, home = await lived_in(api), tmp_path / "saved", tmp_path / "new"
    url = None if database_url else await postgres.new_database()
    before = await api.tables()

    await back_up(home_of(api), database_url, file)
    await gateway.report(records=[event("lost")])
    await restore(file, home, url)

    assert file.stat().st_mode & 0o077 == (home / "keys/authority.key").stat().st_mode & 0o077 == 0
    async with twin_api(home, url) as again:
        after = await again.tables()
        assert after["audit"].pop().entry["action"] == "twin restore"
        assert after == before
        again.token, gateway.twin = api.token, again.twin
        await again.post("/commands", {"do": "disconnect", **FARM})
        assert [one.body["do"] for one in await gateway.obey()] == ["disconnect"]
        await gateway.report(records=[event("new")])
        events = (await again.get("/sites/farm/events"))["items"]
        assert [one["type"] for one in events] == ["noted"] * 5 + ["new"]


async def test_a_later_version_restores_an_older_backup_and_an_earlier_one_refuses_a_newer(
    api, database_url, tmp_path, postgres, monkeypatch
):
    await api.post("/sites", {"id": "farm", "name": "Zoë", "groups": ["east"]})
    old, new, home = tmp_path / "old.zip", tmp_path / "new.zip", tmp_path / "new"
    url = database_url and await postgres.new_database()
    async with connect(home, url) as database, database.writing() as db:
        await db.exec_driver_sql("CREATE TABLE somebody_elses (note TEXT)")
    async with api.twin.database.reading() as db:
        head = await db.run_sync(revisions.revision_of)
    later = shutil.copytree(revisions.MIGRATIONS, tmp_path / "migrations")
    (later / "versions/made_up.py").write_text(SECOND_MIGRATION.format(head=head), "utf-8")

    with monkeypatch.context() as upgraded:
        upgraded.setattr(revisions, "MIGRATIONS", later)
        assert (await back_up(home_of(api), database_url, old)).revision == head
        await restore(old, home, url)
        saved = await back_up(home, url, new)

    assert (saved.revision, "somebody_elses" in saved.rows) == ("made_up", False)
    assert (await api.get("/sites/farm"))["name"] == "Zoë"  # the backup did not migrate it
    async with connect(home, url) as database, database.reading() as db:
        assert await db.scalar(sa.text("SELECT title FROM sites")) == "Zoë in east"
    for attempt in (restore(new, tmp_path / "no", None), back_up(home, url, tmp_path / "no")):
        with pytest.raises(InputError, match=r"\(made_up\) is from a newer Gridwarden"):
            await attempt
    assert not (tmp_path / "no").exists()


async def test_a_backup_is_of_one_moment_while_the_twin_goes_on(
    api, database_url, tmp_path, monkeypatch
):
    await api.post("/sites", {"id": "farm"})
    save_table = backup._save_table

    async def between_orders(*arguments):
        await asyncio.wait_for(api.post("/commands", {"do": "report", **FARM}), 60)
        return await save_table(*arguments)

    monkeypatch.setattr(backup, "_save_table", between_orders)
    saved = await back_up(home_of(api), database_url, tmp_path / "saved")
    assert (saved.rows["sites"], saved.rows["orders"], saved.rows["deliveries"]) == (1, 0, 0)
    assert (await api.get("/orders"))["items"]


@pytest.mark.sqlite_only
async def test_nothing_is_overwritten_and_no_damaged_backup_is_restored(api, tmp_path):
    await lived_in(api)
    home, file, bad = home_of(api), tmp_path / "saved", tmp_path / "bad"
    await back_up(home, None, file)
    before, whole = await api.tables(), file.read_bytes()

    async def refused(words, attempt):
        with pytest.raises(InputError, match=words):
            await attempt

    def rewritten(change):
        with zipfile.ZipFile(file) as old, zipfile.ZipFile(bad, "w") as new:
            for name, content in filter(None, (change(n, old.read(n)) for n in old.namelist())):
                new.writestr(name, content)
        return restore(bad, tmp_path / "new", None)

    await refused("already there", back_up(home, None, file))
    await refused("no backup was made", back_up(home, None, tmp_path / "nowhere" / "saved"))
    await refused("no twin here", back_up(tmp_path / "slip", None, bad))
    await refused("holds no twin", back_up(home, f"sqlite:///{tmp_path}/other.db", bad))
    await refused("already holds a twin", restore(file, home, None))
    for content in (b"", whole[:-100], whole[:100] + bytes(20) + whole[120:]):
        bad.write_bytes(content)
        await refused("damaged", restore(bad, tmp_path / "new", None))
    await refused("events are missing", rewritten(lambda n, c: "/events/" not in n and (n, c)))
    newer = b'"revision":"9'
    await refused(
        "newer Gridwarden", rewritten(lambda n, c: (n, c.replace(b'"revision":"', newer)))
    )
    await refused(
        "outside keys/",
        rewritten(lambda n, c: (n.replace("keys/", "../"), c.replace(b'"keys/', b'"../'))),
    )

    assert not (tmp_path / "new/keys").exists()
    assert (await api.tables(), file.read_bytes()) == (before, whole)
    assert (await restore(file, tmp_path / "new", None)).rows["sites"] == 1


@pytest.mark.sqlite_only
async def test_another_twins_keys_are_never_replaced(api, tmp_path):
    async with twin_api(tmp_path / "other"):
        await back_up(tmp_path / "other", None, tmp_path / "saved")
    with pytest.raises(InputError, match="not the one in the backup"):
        await restore(tmp_path / "saved", home_of(api), f"sqlite:///{tmp_path}/empty.db")


async def test_a_lost_admin_token_is_replaced_from_the_host_and_that_is_audited(api, database_url):
    token = await recover_admin(home_of(api), database_url, "night shift")
    [entry] = (await api.get("/audit", token))["items"]
    assert (entry["action"], entry["body"]) == ("twin admin-token", {"name": "night shift"})
    assert entry["result"] == (await api.get("/me", token))["id"]


def twin_command(*words):
    return CliRunner().invoke(gridwarden, ["twin", *map(str, words)], catch_exceptions=False)


async def test_no_new_keys_are_made_for_a_twin_that_has_some_elsewhere(tmp_path):
    await asyncio.to_thread(twin_command, "init", tmp_path)
    second, url = tmp_path / "second", f"sqlite:///{tmp_path}/twin.db"
    options = Options(second, *((HOST, port) for port in free_ports(2)), database=url)
    (stop := asyncio.Event()).set()
    init = asyncio.to_thread(twin_command, "init", second, "--database", url)
    for attempt in (init, serve(options, stop)):
        with pytest.raises(InputError, match="keys/ is missing"):
            await attempt
    assert not (second / "keys").exists()


def test_the_wrong_database_does_not_empty_the_brokers_revocation_list(tmp_path):
    twin_command("init", tmp_path)
    wrong = f"--database=sqlite:///{tmp_path}/wrong.db"
    with pytest.raises(InputError, match="holds no twin"):
        twin_command("broker-config", tmp_path, tmp_path / "out", wrong)
    assert not (tmp_path / "out").exists()


def test_no_revocation_list_is_made_from_a_newer_database(tmp_path):
    twin_command("init", tmp_path)
    with closing(sqlite3.connect(tmp_path / "twin.db")) as database:
        database.executescript("UPDATE alembic_version SET version_num = '99'")
    with pytest.raises(InputError, match="newer Gridwarden"):
        twin_command("broker-config", tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()
