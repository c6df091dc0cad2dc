import hashlib
import zlib

import msgspec
import pytest

from gridwarden_protocol import payload
from gridwarden_protocol.channel import Channel, site_of, topic
from gridwarden_protocol.envelope import Rejected
from gridwarden_protocol.messages import MOST_RECORDS, Record, Reply, Report
from gridwarden_provisioning.keys import new_key

REPORT = Report(run=b"run", applied=2, report_s=60, status={"power_kw": 1.5})
REPLY = Reply(run=b"run", time_s=1.0)


@pytest.fixture
def ends():
    ours, theirs = new_key(), new_key()
    return (
        Channel("farm", "up", ours, theirs.public_key()),
        Channel("farm", "down", theirs, ours.public_key()),
    )


def deflated(packed):
    return zlib.compress(packed, wbits=-15)


def test_each_end_reads_the_other(ends):
    gateway, twin = ends
    assert twin.open(gateway.seal(REPORT), Report) == REPORT
    assert gateway.open(twin.seal(REPLY), Reply) == REPLY
    assert site_of(gateway.topic_out) == "farm"
    assert gateway.topic_out == twin.topic_in == topic("farm", "up")


def test_a_replayed_or_overtaken_message_is_refused(ends):
    gateway, twin = ends
    first, second = gateway.seal(REPORT), gateway.seal(REPORT)
    twin.open(second, Report)
    for stale in (first, second):
        with pytest.raises(Rejected, match="replayed"):
            twin.open(stale, Report)
    assert twin.received == gateway.sent


def test_an_end_whose_clock_went_back_learns_where_to_go_on(ends):
    gateway, twin = ends
    twin.open(gateway.seal(REPORT), Report)
    gateway.sent = 0
    gateway.open(twin.seal(REPLY), Reply)
    assert twin.open(gateway.seal(REPORT), Report) == REPORT


def test_a_genuine_message_of_the_wrong_shape_moves_no_sequence(ends):
    gateway, twin = ends
    with pytest.raises(Rejected, match="malformed"):
        twin.open(gateway.seal(REPLY), Report)
    assert twin.received == 0


def test_either_end_may_be_the_newer():
    fields = msgspec.msgpack.decode(msgspec.msgpack.encode(REPORT))
    for other in (fields[:4], [*fields, "a field of the future"]):
        assert payload.decode(deflated(msgspec.msgpack.encode(other)), Report) == REPORT


def test_the_dictionary_never_changes():
    assert hashlib.sha256(payload.DICTIONARY).hexdigest()[:16] == "9acdf96f688944fc"


def test_a_small_payload_that_inflates_hugely_is_refused():
    with pytest.raises(Rejected, match="oversized"):
        payload.decode(deflated(bytes(20 * payload.LARGEST_PAYLOAD)), Report)


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"not deflated",
        payload.encode(REPORT)[:-3],
        deflated(b"\x94\xc4\x00\x00\x00\x81\xa1k" + b"\x91" * 100_000 + b"\x00"),
        deflated(b"\x94\xc4\x00\x00\x00\x81\xa1\xff\x00"),
        payload.encode(msgspec.structs.replace(REPORT, applied=-1)),
        payload.encode(
            msgspec.structs.replace(REPORT, records=[Record(1, "", {})] * (MOST_RECORDS + 1))
        ),
    ],
    ids=["empty", "noise", "cut", "deep", "not UTF-8", "negative", "too many records"],
)
def test_a_payload_that_makes_no_sense_is_refused(content):
    with pytest.raises(Rejected, match="malformed"):
        payload.decode(content, Report)
