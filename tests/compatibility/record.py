"""Has the product write each of its formats, in place of this version's fixtures.

    python -m tests.compatibility.record

Run it for a version that is about to be released, and never for one that has been.
"""

import asyncio
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import msgspec
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.config.catalogue import shipped
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_agent.link.reporter import Reporter
from gridwarden_agent.storage.counters import Counters, PersistentState
from gridwarden_agent.storage.outbox import Outbox
from gridwarden_agent.updates.updater import Job
from gridwarden_analytics import inputs
from gridwarden_ciu.pairing import NewPhone
from gridwarden_cli.simulation.site import as_toml
from gridwarden_control.events import iso_time
from gridwarden_firmware import bundle
from gridwarden_firmware.launcher import Slots, Trial
from gridwarden_firmware.source import Budget
from gridwarden_protocol.channel import Channel
from gridwarden_protocol.messages import Reply
from gridwarden_protocol.updates import UpdateOrder
from gridwarden_provisioning.identity import Identity
from gridwarden_provisioning.invitation import Enrolment, Invitation
from gridwarden_twin.link.ingest import ingest
from gridwarden_twin.runtime.backup import back_up
from tests.agent.commissioning.runs import commission, safe_house
from tests.compatibility import story
from tests.compatibility.story import MESSAGE, SAVED_S, SITE
from tests.control.harness import Bench
from tests.support import ROOT

CORE = {
    "site": {"id": SITE, "timezone": "Europe/London"},
    "cls": {"installation": "domestic", "export_limit_a": 16, "import_limit_a": 80},
    "blci": {"rated_kw": 20, "averaging_min": 5, "open_min": 30, "random_delay_s": 0},
    "device": [{"name": "pv", "kind": "generation", "rating_a": 43.5}],
}
DAY = "start=2026-01-05T00:00:00Z&end=2026-01-06T00:00:00Z"
OF_THE_SITE = ("", "/events", "/orders", f"/samples?{DAY}", f"/readings?{DAY}")
ROUTES = [
    *(f"/sites/{SITE}{one}" for one in OF_THE_SITE),
    "/groups",
    "/orders",
    "/alerts",
    "/audit",
]


def record_site_file(folder):
    relay = {"profile": "modbus-relay", "address": "tcp://127.0.0.1:5022"}
    pv = {"profile": "profile.toml", "address": "tcp://127.0.0.1:5021"}
    tables = CORE | {
        "site": CORE["site"] | {"state_dir": "gateway"},
        "meter": {"profile": "eastron-sdm120", "address": "rtu:///dev/ttyUSB0?baud=9600&parity=N"},
        "switch": relay,
        "device": [CORE["device"][0] | pv | {"isolator": relay | {"unit": 2}}],
        "local": {"listen": "127.0.0.1:8080"},
        "uplink": {"profile": "nb-iot"},
        "updates": {"month_mb": 5},
    }
    shutil.copy(shipped("generation")["sunspec"], folder / "profile.toml")
    (folder / "site.toml").write_text(as_toml(tables), "utf-8")
    return load_site_file(folder / "site.toml")


def record_studies(folder):
    """People write these, so the examples stand for them."""
    made(folder / "studies")
    for name in story.STUDIES:
        text = (ROOT / "examples" / name).read_text("utf-8")
        (folder / name).write_text(f"format = {inputs.FORMAT}\n{text}", "utf-8")


def troubled_morning():
    """An excursion is counted, a second one latches state 3, and excess demand opens the switch."""
    site = Bench(CORE, story.MIDNIGHT)
    site.window("morning", import_kw=5)
    site.excursion(20, then_s=10)
    site.excursion(20)
    site.draw(10, for_s=SAVED_S - site.now.wall_s)
    return site


def record_state(site, state_dir):
    order = UpdateOrder(version="9.0.0", source="https://twin.example/releases")
    job = Job(id="update", version="9.0.0", stage="ready", order=order, deadline_s=SAVED_S + 3600)
    message = {"time": story.MIDNIGHT, "by": "utility", "text": MESSAGE, "kind": "text"}
    kept = PersistentState(
        core=site.controller.snapshot(),
        clock_floor_s=SAVED_S,
        applied=7,
        done={"morning": (SAVED_S + 3600, {"id": "morning", "state": "applied"})},
        traffic=("2026-01", 4321),
        messages=[message | {"id": "message", "read": False}],
        update=msgspec.to_builtins(job),
    )
    Counters(state_dir / "counters.json").save(msgspec.to_builtins(kept))
    entries = [("event", event.as_json()) for _, event in site.log]
    entries += [("reading", msgspec.to_builtins(one)) for one in site.intervals]
    with closing(Outbox(state_dir / "outbox.db", 1000)) as outbox:
        outbox.add([*entries, ("sample", story.SAMPLE)], "")
        return outbox.stream, outbox.oldest()


def record_phones(site_file):
    credentials = Credentials(site_file)
    credentials.issue("customer")
    phones = Phones(site_file, credentials)
    code = phones.invite("http://127.0.0.1:8080").code
    phones.pair(NewPhone(secret=code, name="Kitchen"), story.MIDNIGHT)


def record_software(folder):
    Slots(folder).record(Trial("a", 600, 15, ["meter"], starts=2))
    budget = Budget(folder / "spent.json", "2026-01", 5000)
    budget.spend(1234)
    budget.save()
    tar = bundle.as_tar(bundle.Release("9.0.0", "aarch64-cp311"), {"lib/a/b.txt": b"whole"})
    (folder / "bundle.tar.zst").write_bytes(bundle.compress(tar))


def record_commissioning(folder, scratch):
    result = commission(scratch, safe_house(), only=["reduce", "orientation", "step 1", "restore"])
    shutil.copy(scratch / "state/commissioning/draft.json", folder)
    (folder / "record.json").write_bytes(result.files["record.json"])


async def enrol(api, identity):
    await api.post(
        "/sites", {"id": SITE, "name": "Fferm y Bryn", "feeder": "f1", "groups": ["hill"]}
    )
    invited = await api.post(f"/sites/{SITE}/invitations", {})
    secret = Invitation.from_token(invited["token"]).secret.hex()
    application = {"id": SITE, "secret": secret, "csr": identity.signing_request()}
    identity.install(msgspec.convert(await api.post("/enrol", application), Enrolment))
    return identity.load()


async def record_conversation(api, enrolled, report, folder):
    span = {"start": iso_time(SAVED_S + 7200), "end": iso_time(SAVED_S + 14_400)}
    await api.post("/windows", {"sites": [SITE], "kind": "restricted", "import_kw": 8, **span})
    await api.post("/messages", {"sites": [SITE], "text": MESSAGE})
    channel = Channel(SITE, "up", enrolled.key, enrolled.twin_key)
    up = channel.seal(report)
    [(_, down)] = await ingest(api.twin, [(channel.topic_out, up)])
    for way, sealed, message, key in (
        ("up", up, report, enrolled.key.public_key()),
        ("down", down, channel.open(down, Reply), enrolled.twin_key),
    ):
        (folder / f"{way}.cose").write_bytes(sealed)
        pem = key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        (folder / f"{way}.pem").write_bytes(pem)
        write_json(folder / f"{way}.json", msgspec.structs.asdict(message))


async def record_twin(folder, home, report):
    """Keys stay behind in the scratch folder, so the backup lists none."""
    async with story.twin_on_the_day(home) as api:
        enrolled = await enrol(api, Identity(home / "site", SITE))
        await record_conversation(api, enrolled, report, made(folder / "wire"))
        write_json(
            made(folder / "twin") / "answers.json", {one: await api.get(one) for one in ROUTES}
        )
    shutil.copy(home / "site/identity/enrolment.json", made(folder / "gateway/identity"))
    with closing(sqlite3.connect(home / "twin.db")) as database:
        (folder / "twin/twin.sql").write_text("\n".join([*database.iterdump(), ""]), "utf-8")
    shutil.rmtree(home / "keys")
    made(home / "keys")
    await back_up(home, None, folder / "twin/backup.zip")


def record(folder, scratch):
    site_file, site = record_site_file(folder), troubled_morning()
    stream, records = record_state(site, made(site_file.state_dir))
    record_phones(site_file)
    record_studies(folder)
    record_software(made(folder / "software"))
    record_commissioning(made(folder / "gateway/commissioning"), made(scratch / "house"))
    (folder / "invitation.txt").write_text(story.INVITATION.as_token() + "\n", "ascii")
    status = json.loads(msgspec.json.encode(site.status))
    report = Reporter(60).compose(0, status, "", stream, records)
    asyncio.run(record_twin(folder, scratch / "twin", report))


def made(folder):
    folder.mkdir(parents=True)
    return folder


def write_json(path, value):
    path.write_bytes(msgspec.json.format(msgspec.json.encode(value), indent=1) + b"\n")


if __name__ == "__main__":
    target = story.FIXTURES / version("gridwarden")
    with tempfile.TemporaryDirectory() as temporary:
        record(draft := made(Path(temporary, "fixtures")), Path(temporary))
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(draft, target)
    print(f"Recorded {target}")
