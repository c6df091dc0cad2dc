import cbor2
import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden_protocol.envelope import (
    LARGEST_MESSAGE,
    LAST_SEQUENCE,
    Frame,
    Rejected,
    seal,
    unseal,
    unverified_payload,
)
from gridwarden_provisioning.keys import new_key

KEY = new_key()
TOPIC = b"gw1/farm/up"
LETTER = Frame(7, 3, b"disconnect")
SEALED = seal(LETTER, KEY, TOPIC)


def refusal(message, key=KEY, binding=TOPIC):
    with pytest.raises(Rejected) as caught:
        unseal(message, key.public_key(), binding)
    return caught.value.reason


@pytest.mark.parametrize("size", [0, 23, 24, 255, 256, 65_535, 65_536, LARGEST_MESSAGE - 100])
def test_a_letter_of_any_size_comes_back_as_it_went(size):
    letter = Frame(LAST_SEQUENCE - 1, 0, b"x" * size)
    sealed = seal(letter, KEY, TOPIC)
    assert unseal(sealed, KEY.public_key(), TOPIC) == letter
    assert unverified_payload(sealed) == letter.payload
    assert cbor2.dumps(cbor2.loads(sealed)) == sealed


def test_it_verifies_by_the_steps_of_rfc_9052():
    envelope = cbor2.loads(SEALED)
    protected, unprotected, payload, signature = envelope.value
    assert (envelope.tag, dict(unprotected), payload) == (18, {}, b"disconnect")
    assert cbor2.loads(protected) == {1: -7, -65537: 7, -65538: 3}
    r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
    signed = cbor2.dumps(["Signature1", protected, TOPIC, payload])
    KEY.public_key().verify(utils.encode_dss_signature(r, s), signed, ec.ECDSA(hashes.SHA256()))


def test_a_forged_message_is_refused():
    assert refusal(seal(LETTER, new_key(), TOPIC)) == "bad_signature"


@pytest.mark.parametrize("elsewhere", [b"gw1/mill/up", b"gw1/farm/down", b""])
def test_a_misdirected_message_is_refused(elsewhere):
    assert refusal(SEALED, binding=elsewhere) == "bad_signature"


def test_a_change_to_any_one_bit_is_refused():
    whole = int.from_bytes(SEALED)
    changed = [(whole ^ 1 << bit).to_bytes(len(SEALED)) for bit in range(8 * len(SEALED))]
    assert set(map(refusal, changed)) == {"malformed", "bad_signature"}


def test_a_message_cut_short_is_refused():
    assert {refusal(SEALED[:size]) for size in range(len(SEALED))} == {"malformed"}


def test_nothing_may_ride_beside_what_is_signed():
    header, _, payload, signature = cbor2.loads(SEALED).value
    with_a_header = cbor2.dumps(cbor2.CBORTag(18, [header, {4: b"id"}, payload, signature]))
    assert refusal(with_a_header) == refusal(SEALED + b"\0") == "malformed"


def test_an_oversized_message_is_refused_though_it_is_genuine():
    assert refusal(seal(Frame(1, 0, bytes(LARGEST_MESSAGE)), KEY, TOPIC)) == "oversized"


@pytest.mark.parametrize("sequence", [-1, LAST_SEQUENCE, 1.5, "1", None])
def test_a_sequence_that_no_database_holds_is_refused(sequence):
    assert refusal(seal(Frame(sequence, 0, b""), KEY, TOPIC)) == "malformed"


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(0, len(SEALED) - 1), st.binary(max_size=60))
def test_noise_is_refused_and_raises_nothing_else(kept, noise):
    if (message := SEALED[:kept] + noise) != SEALED:
        assert refusal(message) in ("malformed", "bad_signature")
