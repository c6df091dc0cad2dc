"""The phones that are paired with the gateway itself. It keeps only their tokens' hashes."""

import secrets
import time
from typing import NamedTuple

import msgspec

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.storage.handovers import HandoverFile
from gridwarden_agent.storage.stamps import Cutoff, Stamp, stamp_now
from gridwarden_ciu import pairing
from gridwarden_control.errors import Unreachable
from gridwarden_protocol.formats import TooNew, decode_stored
from gridwarden_provisioning.files import write_atomically
from gridwarden_provisioning.keys import new_token, token_hash, token_matches
from gridwarden_webkit.http import Problem

FORMAT = 1


class Phone(msgspec.Struct, frozen=True):
    """`invited` is when the installer made its code. It is None if the customer's token did.

    A phone passes the last two fields on to the phones that it pairs.
    """

    id: str
    name: str
    paired: str
    sha256: str
    customer_sha256: str
    invited: Stamp | None = None


class _File(msgspec.Struct):
    phones: list[Phone]
    format: int = FORMAT


class _Code(NamedTuple):
    sha256: str
    ends_s: float
    customer_sha256: str
    invited: Stamp | None
    handover: Cutoff | None  # the latest when it was made


class Phones:
    """A new customer's token ends the phones that were paired through the one before.

    On a gateway that was never handed over it may mean a new customer, so it ends the rest too.
    Changes wait on the disk, so make them from one thread that may.
    """

    def __init__(self, site_file: SiteFile, credentials: Credentials) -> None:
        self._path = site_file.state_dir / "phones.json"
        self._handovers = HandoverFile(site_file.state_dir)
        self._credentials = credentials
        self._code: _Code | None = None

    def paired(self) -> list[Phone]:
        try:
            phones = self._read()
        except TooNew:
            return []
        customer_sha256 = self._credentials.sha256("customer")
        return [phone for phone in phones if self._is_current(phone, customer_sha256)]

    def holding(self, token: str) -> Phone | None:
        return next((one for one in self.paired() if token_matches(token, one.sha256)), None)

    def invite(self, origin: str, token: str | None = None) -> pairing.Pairing:
        """It ends the code before it. `token` is the customer's or a phone's, if they ask."""
        pairing.check_room(len(self.paired()))
        if token is None:
            right: tuple[str, Stamp | None] = self._credentials.sha256("customer"), stamp_now()
        elif phone := self.holding(token):
            right = phone.customer_sha256, phone.invited
        else:
            right = token_hash(token), None
        invitation = pairing.new_pairing(origin)
        ends_s = time.monotonic() + pairing.CODE_LASTS_S
        sha256 = token_hash(pairing.plain_code(invitation.code))
        self._code = _Code(sha256, ends_s, *right, self._handovers.read().latest)
        return invitation

    def pair(self, new: pairing.NewPhone, when: str) -> pairing.PairedPhone:
        code, typed = self._code, pairing.plain_code(new.secret)
        if not (code and token_matches(typed, code.sha256) and self._is_open(code)):
            raise pairing.bad_code()
        phone_id, token = secrets.token_hex(6), new_token("phone")
        phone = Phone(
            phone_id, new.name, when, token_hash(token), code.customer_sha256, code.invited
        )
        self._keep([*self.paired(), phone])
        return pairing.PairedPhone(phone_id, token)

    def unpair(self, phone_id: str) -> None:
        phones = self.paired()
        if phone_id not in [phone.id for phone in phones]:
            raise Problem(404, "no_such_phone", "No such phone is paired.")
        self._keep([phone for phone in phones if phone.id != phone_id])

    def end_earlier_customers(self, cutoff: Cutoff) -> None:
        """Call it once their token has been ended. Raises OSError."""
        try:
            phones = self._read()
        except TooNew:  # left as they are, they would be let in again after an update
            phones = []
        spared = [phone for phone in phones if self._is_new_customers(phone, cutoff)]
        write_atomically(self._path, msgspec.json.encode(_File(spared)))

    def _is_current(self, one: Phone | _Code, customer_sha256: str) -> bool:
        if one.customer_sha256 == customer_sha256:
            return True
        return one.invited is not None and self._handovers.exists()

    def _is_new_customers(self, one: Phone | _Code, cutoff: Cutoff) -> bool:
        if one.customer_sha256 and one.customer_sha256 == self._credentials.sha256("customer"):
            return True
        return one.invited is not None and cutoff.precedes(one.invited)

    def _is_open(self, code: _Code) -> bool:
        latest = self._handovers.read().latest
        if latest and latest != code.handover and not self._is_new_customers(code, latest):
            return False
        is_in_date = time.monotonic() <= code.ends_s
        return is_in_date and self._is_current(code, self._credentials.sha256("customer"))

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
        self._code = None
