"""The twin reads the status of any release, and the gateway's JSON keeps its shape."""

import msgspec
import pytest

from gridwarden_protocol.status import GatewayStatus, read_status

CORE = {"time": "2026-01-05T12:00:00Z", "power_kw": 1.5, "phases": [], "devices": []}
CORE |= dict.fromkeys(("import_limit_kw", "export_limit_kw", "cls", "switch", "demand"))
FIRST_RELEASE = CORE | {
    "id": "farm",
    "blci": {"rated_kw": 23},
    "fail_safe": {"site": "yes", "devices": []},
    "equipment": [{"name": "meter", "fault": None, "flash_writes": 0}],
    "outbox": {"waiting": 2, "dropped": 0},
    "link": {"connected": True, "rejected": {"expired": 1}, "month_bytes": 900},
    "software": {"version": "1.0", "platform": "aarch64-cp311", "update": None},
    "connection": None,
    "feeder_meters": [{"name": "north", "fault": None}],
}


def test_the_first_releases_status_is_read_whole_and_written_back_the_same():
    status = read_status(FIRST_RELEASE)
    assert (status.message_ids, status.understands) == (None, [])
    assert status.as_json().items() >= FIRST_RELEASE.items()
    assert next(iter(status.as_json())) == "id"


def test_a_later_releases_fields_are_ignored():
    later = FIRST_RELEASE | {"tariff": [1], "outbox": FIRST_RELEASE["outbox"] | {"bytes": 9}}
    assert read_status(later) == read_status(FIRST_RELEASE)


@pytest.mark.parametrize(
    ("name", "odd"),
    [
        ("id", 7),
        ("fail_safe", {"site": "mostly", "devices": []}),
        ("equipment", [None]),
        ("software", "1.0"),
        ("understands", {"limits": True}),
        ("message_ids", [1]),
        ("connection", {"phases": 2}),
    ],
)
def test_an_odd_field_takes_its_default_and_spoils_no_other(name, odd):
    default = getattr(msgspec.convert(CORE, GatewayStatus), name)
    expected = msgspec.structs.replace(read_status(FIRST_RELEASE), **{name: default})
    assert read_status(FIRST_RELEASE | {name: odd}) == expected


@pytest.mark.parametrize(
    "document", [None, {}, CORE | {"power_kw": "1"}, CORE | {"blci": 1}, CORE | {"fail_safe": []}]
)
def test_a_status_without_its_essentials_is_refused(document):
    with pytest.raises(msgspec.ValidationError):
        read_status(document)
