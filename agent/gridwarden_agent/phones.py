"""The phones that are paired with the gateway itself. It keeps only their tokens' hashes."""

import math
import secrets
import time

import msgspec

from gridwarden_agent.credentials import Credentials
from gridwarden_agent.sitefile import SiteFile
from gridwarden_ciu import pairing
from gridwarden_ciu.http import Problem
from gridwarden_control.errors import Unreachable
from gridwarden_protocol.formats import TooNew, decode_stored
from gridwarden_provisioning.files import write_atomically
from gridwarden_provisioning.keys import new_token, token_hash, token_matches

FORMAT = 1


class Phone(msgspec.Struct, frozen=True):
    id: str
    name: str
    paired: str
    sha256: str
    customer_sha256: str


class _File(msgspec.Struct):
    phones: list[Phone]
    format: int = FORMAT


class Phones:
    """A pairing is made under one customer's token. A new one, as for a new tenant, ends it.

    Changes wait on the disk, so make them from one thread that may.
    """

    def __init__(self, site_file: SiteFile, credentials: Credentials) -> None:
        self._path = site_file.state_dir / "phones.json"
        self._credentials = credentials
        self._code_sha256, self._code_ends_s = "", -math.inf

    def paired(self) -> list[Phone]:
        try:
            phones = self._read()
        except TooNew:
            return []
        customer_sha256 = self._credentials.sha256("customer")
        return [phone for phone in phones if phone.customer_sha256 == customer_sha256]

    def holding(self, token: str) -> Phone | None:
        return next((one for one in self.paired() if token_matches(token, one.sha256)), None)

    def invite(self, origin: str) -> pairing.Pairing:
        """It ends the code before it."""
        pairing.check_room(len(self.paired()))
        invitation = pairing.new_pairing(origin)
        self._code_sha256 = token_hash(self._for_this_customer(invitation.code))
        self._code_ends_s = time.monotonic() + pairing.CODE_LASTS_S
        return invitation

    def pair(self, new: pairing.NewPhone, when: str) -> pairing.PairedPhone:
        is_right = token_matches(self._for_this_customer(new.secret), self._code_sha256)
        if not is_right or time.monotonic() > self._code_ends_s:
            raise pairing.bad_code()
        phone_id, token = secrets.token_hex(6), new_token("phone")
        customer_sha256 = self._credentials.sha256("customer")
        self._keep(
            [*self.paired(), Phone(phone_id, new.name, when, token_hash(token), customer_sha256)]
        )
        return pairing.PairedPhone(phone_id, token)

    def unpair(self, phone_id: str) -> None:
        phones = self.paired()
        if phone_id not in [phone.id for phone in phones]:
            raise Problem(404, "no_such_phone", "No such phone is paired.")
        self._keep([phone for phone in phones if phone.id != phone_id])

    def _for_this_customer(self, code: str) -> str:
        return f"{self._credentials.sha256('customer')} {pairing.plain_code(code)}"

    def _read(self) -> list[Phone]:
        try:
            return decode_stored(self._path.read_bytes(), _File, FORMAT).phones
        except (OSError, ValueError):  # they can be paired again
            return []

    def _keep(self, phones: list[Phone]) -> None:
        """Any change ends the open code: it has been used, or its maker may be the one unpaired."""
        try:
            self._read()  # so that a newer file is never written over
            write_atomically(self._path, msgspec.json.encode(_File(phones)))
        except TooNew as error:
            raise Unreachable(f"The list of phones cannot be saved: {error}") from None
        except OSError as error:
            raise Unreachable(f"The list of phones cannot be saved: {error.strerror}.") from None
        self._code_ends_s = -math.inf
