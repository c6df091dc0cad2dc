"""A newer format is refused as that, and not as damage, and is left as it is."""

import json
import sqlite3
from contextlib import closing
from zipfile import ZipFile

import pytest

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.commissioning import drafts
from gridwarden_agent.commissioning.signing import verify
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.storage.counters import Counters
from gridwarden_agent.storage.outbox import Outbox
from gridwarden_ciu.pairing import NewPhone
from gridwarden_cli.shared.results import read_study
from gridwarden_cli.simulation.rehearsal import tables_of
from gridwarden_cli.simulation.site import as_toml, simulated_site
from gridwarden_control import InputError
from gridwarden_control.errors import Unreachable
from gridwarden_firmware import bundle
from gridwarden_firmware.errors import UpdateFailed
from gridwarden_firmware.launcher import Slots
from gridwarden_provisioning.identity import Identity
from gridwarden_provisioning.invitation import Invitation
from gridwarden_simulator.plant import Conditions
from gridwarden_twin.runtime import backup
from gridwarden_twin.runtime.home import open_database
from tests.compatibility.story import INVITATION, MIDNIGHT, SITE, STUDIES
from tests.sites import house, running_gateway, site_current_a
from tests.support import ROOT, until

NEWER = r"format \(99\) is from a newer Gridwarden"
JSON, TOML = b'{"format": 99, "all": "changed"}', b'format = 99\nall = "changed"\n'


def site(stored):
    return load_site_file(stored / "site.toml")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


READERS = {
    "site.toml": (TOML, site),
    "profile.toml": (TOML, site),
    "gateway/counters.json": (JSON, lambda stored: Counters(stored / "gateway/counters.json")),
    "gateway/identity/enrolment.json": (
        JSON,
        lambda stored: Identity(stored / "gateway", SITE).signing_request(),
    ),
    "gateway/commissioning/draft.json": (JSON, lambda stored: drafts.load(site(stored))),
    "record.json": (b'{"record": %b}' % JSON, lambda stored: verify(stored / "record.json")),
    **{
        name: (TOML, lambda stored, name=name: read_study(stored / name, STUDIES[name]))
        for name in STUDIES
    },
}


@pytest.mark.parametrize("name", READERS)
def test_a_file(stored, name):
    content, read = READERS[name]
    (stored / name).write_bytes(content)
    before = contents(stored)
    with pytest.raises(InputError, match=f"{name}: its {NEWER}"):
        read(stored)
    assert contents(stored) == before


def test_a_site_file_that_gives_this_format_is_the_same_site(tmp_path):
    path, text = tmp_path / "site.toml", (ROOT / "examples/farm.toml").read_text("utf-8")
    path.write_text(text, "utf-8")
    plain = site(tmp_path), as_toml(tables_of(path))
    path.write_text(f"format = 1\n{text}", "utf-8")
    assert (site(tmp_path), as_toml(tables_of(path))) == plain


def test_the_outbox(stored):
    with closing(sqlite3.connect(path := stored / "gateway/outbox.db")) as database:
        database.execute("PRAGMA user_version = 99")
    before = contents(stored)
    with pytest.raises(InputError, match=NEWER):
        Outbox(path, 1000)
    assert contents(stored) == before


def test_the_phones(stored):
    (path := stored / "gateway/phones.json").write_bytes(JSON)
    phones = Phones(site(stored), Credentials(site(stored)))
    assert phones.paired() == []
    with pytest.raises(Unreachable, match=NEWER):
        phones.pair(NewPhone(secret=phones.invite("http://127.0.0.1").code, name="Hall"), MIDNIGHT)
    assert path.read_bytes() == JSON


def test_a_trial_is_not_started(stored):
    path = stored / "software/trial.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"format": 99}))
    assert Slots(path.parent).trial is None


def test_a_bundle(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(bundle, "FORMAT", 99)
        tar = bundle.as_tar(bundle.Release("9.0.0", "aarch64-cp311"), {"lib/a": b""})
    (tmp_path / "tar").write_bytes(tar)
    with pytest.raises(UpdateFailed, match="newer format"):
        bundle.extract(tmp_path / "tar", tmp_path / "slot")
    assert not (tmp_path / "slot").exists()


def test_an_enrolment_token():
    with pytest.raises(InputError, match=NEWER):
        Invitation.from_token(INVITATION.as_token().replace("gw1-", "gw99-"))


async def test_the_twins_database(stored, tmp_path):
    with closing(sqlite3.connect(tmp_path / "twin.db")) as database:
        database.executescript((stored / "twin/twin.sql").read_text("utf-8"))
        database.executescript("UPDATE alembic_version SET version_num = '99'")
        before = list(database.iterdump())
        with pytest.raises(InputError, match=NEWER):
            async with open_database(tmp_path, None):
                pass
        assert list(database.iterdump()) == before


async def test_a_backup(tmp_path):
    with ZipFile(path := tmp_path / "backup.zip", "w") as archive:
        archive.writestr(backup.MANIFEST, JSON)
    with pytest.raises(InputError, match=NEWER):
        await backup.restore(path, tmp_path / "twin", None)
    assert not (tmp_path / "twin").exists()


@pytest.mark.parametrize(
    "content", [JSON, b"\xff\0", b"[" * 100_000], ids=["newer", "damaged", "deep"]
)
async def test_no_side_file_stops_a_site_from_being_controlled(tmp_path, content, caplog):
    state = tmp_path / "state"
    names = "identity/enrolment.json", "phones.json", "commissioning/draft.json", "customer.sha256"
    for name in names:
        (state / name).parent.mkdir(parents=True, exist_ok=True)
        (state / name).write_bytes(content)
    path = tmp_path / "site.toml"
    async with simulated_site(path, house()) as rig, running_gateway(path) as gateway:
        rig.plant.set_conditions(Conditions(load_kw=5, pv_kw=10))
        await until(lambda: "The twin cannot be reached" in caplog.text)
        # An inverter starts with no limit, so the current alone would not show who let it run.
        await until(lambda: gateway.status_json()["devices"][0]["setpoint_a"] > 0)
        await until(lambda: -16 < site_current_a(rig) < 15)
        assert Phones(gateway.site_file, Credentials(gateway.site_file)).paired() == []
        assert not gateway.guided_run().state()["can_resume"]
    assert {(state / name).read_bytes() for name in names} == {content}
