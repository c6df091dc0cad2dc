"""Input past each stated limit, made to cost its reader as much as it can."""

import io
import resource
import tarfile
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil
import zstandard

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_analytics.errors import DataError
from gridwarden_analytics.meter import MeterOptions, read_meter_file
from gridwarden_analytics.settlement.rule import parse_rule
from gridwarden_control import InputError
from gridwarden_control.parsing import parse_json_object
from gridwarden_firmware import bundle
from gridwarden_protocol import envelope, payload, samples
from gridwarden_protocol.columns import pack_rows
from gridwarden_protocol.messages import Report
from gridwarden_provisioning.invitation import Invitation
from gridwarden_provisioning.keys import new_key
from gridwarden_simulator.actions import read_actions
from gridwarden_simulator.trace import Trace
from gridwarden_twin.imports.envelope.options import EnvelopeOptions
from gridwarden_twin.imports.envelope.reading import read_envelope
from gridwarden_twin.imports.site_list import ListOptions, read_site_list
from gridwarden_twin.imports.timetable import TimetableOptions, read_timetable
from tests.campaigns.workbooks import SHEET, parts_of, zipped
from tests.support import ROOT

MB = 10**6
FARM = load_site_file(ROOT / "examples/farm.toml")


class Case(NamedTuple):
    """`content` gives bytes, or the size of a file of zeros. `refusal` is part of the message."""

    read: Callable[[Path], object]
    content: Callable[[], bytes | int]
    refusal: str
    most_mb: int = 40
    most_cpu_s: int = 5

    @property
    def is_quick(self):
        """The rest are only for the full campaign."""
        return self.most_cpu_s <= 5


def refusal_under_caps(name, path, answer):
    """For a process of its own. It may grow only by the case's memory, from where it starts."""
    case = CASES[name]
    most_bytes = psutil.Process().memory_info().vms + case.most_mb * MB
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    resource.setrlimit(resource.RLIMIT_CPU, (case.most_cpu_s, case.most_cpu_s))
    try:
        case.read(path)
    except (InputError, DataError, envelope.Rejected) as error:
        answer.write_text(str(error), "utf-8")


def whole(read, *arguments):
    return lambda path: read(path.read_bytes(), *arguments)


def as_text(read):
    return lambda path: read(path.read_text("utf-8"))


def batch(path):
    try:
        samples.unpack(path.read_bytes())
    except ValueError as error:
        raise InputError(str(error)) from None


def trace(path):
    Trace(path, 1)


def actions(path):
    read_actions(path, FARM)


def meter(path):
    read_meter_file(path, MeterOptions(timezone="UTC"))


def release(path):
    bundle.expand(path, tar := path.with_name("tar"))
    bundle.inspect(tar)


sealed = whole(envelope.unseal, new_key().public_key(), b"")
report = whole(payload.decode, Report)
site_list = whole(read_site_list, ListOptions())
limits_file = whole(read_envelope, EnvelopeOptions(), ("a",), "UTC", 0)
timetable = whole(read_timetable, TimetableOptions(groups=("a",), import_kw=1, timezone="UTC"))


def deflated(content):
    return zlib.compress(content, 1, payload.RAW_DEFLATE)


def workbook(rows="", styles=""):
    parts = parts_of([("id", "start")])
    parts[SHEET] = parts[SHEET].replace("</sheetData>", f"{rows}</sheetData>")
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace("</fonts>", f"{styles}</fonts>")
    return zipped(parts)


def with_entities():
    parts = parts_of([("id", "start")])
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    sheet = parts[SHEET].replace("</sheetData>", "<row><c><v>&e9;</v></c></row></sheetData>")
    return zipped(parts | {SHEET: f'<!DOCTYPE w [<!ENTITY e0 "1111111111">{levels}]>{sheet}'})


def calendar(events, years_ago=0):
    start = f"DTSTART:{time.gmtime().tm_year - years_ago}0101T100000Z"
    event = f"BEGIN:VEVENT\nUID:{{}}\n{start}\nDURATION:PT1H\nRRULE:FREQ=DAILY\nEND:VEVENT\n"
    inside = "".join(map(event.format, range(events)))
    return f"BEGIN:VCALENDAR\n{inside}END:VCALENDAR\n".encode()


def header(name, kind=tarfile.REGTYPE, size=0):
    member = tarfile.TarInfo(name)
    member.type, member.size = kind, size
    return member.tobuf(tarfile.GNU_FORMAT)


def zeros_packed(size, head=b"", says_size=True):
    packed, compressor = io.BytesIO(), zstandard.ZstdCompressor(1)
    with compressor.stream_writer(
        packed, len(head) + size if says_size else -1, closefd=False
    ) as w:
        w.write(head)
        for _ in range(size // MB):
            w.write(bytes(MB))
    return packed.getvalue()


ACTION = b'{"time": "2026-06-15T12:00:00Z", "do": "power_cut", "for_s": 1}\n'
MINUTES = b"time,kWh\n" + b"".join(b"1990-01-01 00:%02d,1\n" % n for n in range(60))
SLOT = b"2026-01-01 10:00,11:00\n"
NESTED_STATUS = b"\x94\xc4\x00\x00\x00" + b"\x81\xa1a" * 300_000
CASES = {
    "envelope, size": Case(sealed, lambda: 10 * MB, "oversized"),
    "payload, inflation": Case(report, lambda: deflated(bytes(55 * MB)), "oversized"),
    "payload, nesting": Case(report, lambda: deflated(NESTED_STATUS), "malformed"),
    "payload, announced count": Case(
        report, lambda: deflated(b"\x94\xc4\x00\x00\x00\x81\xa1a\xdd\xff\xff\xff\xff"), "malformed"
    ),
    "batch, rows": Case(batch, lambda: pack_rows([[0] * 12] * 201), "too many rows"),
    "batch, announced rows": Case(batch, lambda: bytes(6) + b"\xff" * 7, "too many rows"),
    "token, size": Case(as_text(Invitation.from_token), lambda: b"kZGR" * MB, "not a whole"),
    "JSON, nesting": Case(whole(parse_json_object), lambda: b'{"a":' * 50_000, "nested"),
    "JSON, digits": Case(whole(parse_json_object), lambda: b"9" * 250_000, "not valid"),
    "TOML, size": Case(load_site_file, lambda: 4000 * MB, "larger than 1 MB"),
    "TOML, nested lists": Case(load_site_file, lambda: b"a = " + b"[" * 900_000, "nested"),
    "TOML, nested names": Case(load_site_file, lambda: b"a." * 400_000 + b"a = 1", "nested"),
    "TOML, nested tables": Case(load_site_file, lambda: b"[" + b"a." * 400_000 + b"a]", "nested"),
    "TOML, devices": Case(load_site_file, lambda: b"[[device]]\n" * 20_000, "is missing"),
    "trace, line": Case(trace, lambda: 4000 * MB, "longer than 4096"),
    "trace, days": Case(
        trace, lambda: b"time,load_kw\n1970-01-02T00:00Z,1\n2999-01-01T00:00Z,1", "400 days"
    ),
    "actions, count": Case(actions, lambda: ACTION * 100_001, "at most 100000", most_cpu_s=20),
    "rule, length": Case(as_text(parse_rule), lambda: b"a+" * MB, "longer than"),
    "rule, nesting": Case(as_text(parse_rule), lambda: b"(" * 2000, "deep"),
    "meter file, size": Case(meter, lambda: 4000 * MB, "larger than 64 MB", 100),
    "meter file, span": Case(meter, lambda: MINUTES + b"2089-01-01 00:00,1", "intervals", 100),
    "meter file, columns": Case(meter, lambda: b"12," * 21 * MB, "longer than", 600, 20),
    "meter file, rows": Case(meter, lambda: b"1,2\n" * 15 * MB, "rows", 800, 30),
    "workbook, unpacked size": Case(meter, lambda: workbook(" " * 201 * MB), "unpacks", 100, 10),
    "workbook, entities": Case(meter, with_entities, "damaged", 200, 10),
    "workbook, far row": Case(meter, lambda: workbook('<row r="999999999"/>'), "rows", 100, 20),
    "workbook, far column": Case(
        meter, lambda: workbook('<row><c r="XFD2"><v>1</v></c></row>'), "columns", 100
    ),
    "workbook, one long row": Case(
        site_list, lambda: workbook(f"<row>{'<c/>' * 10 * MB}</row>"), "Save it as CSV", 200, 20
    ),
    "workbook, styles": Case(
        site_list, lambda: workbook(styles="<font/>" * 5 * MB), "Save it as CSV", 200, 20
    ),
    "site list, count": Case(site_list, lambda: b"id\n" + b"a\n" * 20_001, "at most 20000"),
    "site list, largest upload": Case(
        site_list, lambda: b"id\n" + b"a\n" * 5 * MB, "50,000 rows", 100
    ),
    "timetable, rows": Case(
        timetable, lambda: b"start,end\n" + SLOT * 400_000, "50,000 rows", 100, 10
    ),
    "envelope file, limits": Case(
        limits_file, lambda: b"site" + b",10:00" * 1000 + b"\na" * 2001, "2,000,000 limits"
    ),
    "calendar, events": Case(timetable, lambda: calendar(2001), "2000 events", 40, 10),
    "calendar, lines": Case(timetable, lambda: calendar(100_000), "100000 lines", 100),
    "calendar, repeats": Case(timetable, lambda: calendar(2000, 9), "repeat at most", 40, 10),
    "bundle, size": Case(release, lambda: zeros_packed(270 * MB), "size"),
    "bundle, no size": Case(release, lambda: zeros_packed(MB, says_size=False), "size"),
    "bundle, files": Case(
        release, lambda: bundle.compress(header("lib/a") * 100_000, 1), "20000 files", 40, 10
    ),
    "bundle, chained names": Case(
        release, lambda: bundle.compress(header("x", tarfile.GNUTYPE_LONGNAME) * 5000), "not a"
    ),
    "bundle, long name": Case(
        release,
        lambda: zeros_packed(60 * MB, header("x", tarfile.GNUTYPE_LONGNAME, 60 * MB)),
        "not a bundle",
    ),
}
