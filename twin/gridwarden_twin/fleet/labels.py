"""The labels that carry enrolment tokens to installers, as QR codes."""

import msgspec

from gridwarden_ciu.pairing import qr_rows
from gridwarden_control import InputError
from gridwarden_provisioning.invitation import Invitation

MOST_LABELS = 50
LONGEST_TOKEN = 1000


class EnrolmentLabel(msgspec.Struct):
    """`qr` is the token as a QR code: rows of 0 and 1, with their margin."""

    site: str
    token: str
    qr: list[str]


def draw_labels(content: bytes) -> list[EnrolmentLabel]:
    tokens = content.decode("utf-8-sig", errors="replace").split(maxsplit=MOST_LABELS)
    if not 1 <= len(tokens) <= MOST_LABELS:
        raise InputError(f"send from 1 to {MOST_LABELS} enrolment tokens, one on each line.")
    if max(map(len, tokens)) > LONGEST_TOKEN:
        raise InputError(f"a token on a label may have at most {LONGEST_TOKEN} characters.")
    return [EnrolmentLabel(Invitation.from_token(one).site_id, one, qr_rows(one)) for one in tokens]
