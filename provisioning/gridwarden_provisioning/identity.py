"""A gateway's key and certificates. The key never leaves this folder."""

from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import structs

from gridwarden_protocol import InputError
from gridwarden_protocol.envelope import PrivateKey, PublicKey
from gridwarden_protocol.formats import TooNew, decode_stored
from gridwarden_protocol.mqtt import Broker
from gridwarden_provisioning import certificates
from gridwarden_provisioning.files import make_folder, write_atomically
from gridwarden_provisioning.invitation import Enrolment
from gridwarden_provisioning.keys import as_p256, load_key, load_or_make_key

FORMAT = 1


class Enrolled(NamedTuple):
    broker: Broker
    key: PrivateKey
    twin_key: PublicKey
    twin_generation: int
    certificate: str


class EnrolmentRecord(msgspec.Struct, frozen=True):
    """Keys are numbered, so that one write of this file moves from one to the next."""

    enrolment: Enrolment
    key_number: int
    format: int = FORMAT


class Identity:
    def __init__(self, state_dir: Path, site_id: str) -> None:
        self._site_id = site_id
        self._folder = state_dir / "identity"
        self._record_path = self._folder / "enrolment.json"

    def key(self) -> PrivateKey:
        """The one in use; or, before enrolment, the one that it will use."""
        record = self._record()
        return load_key(self._path(record.key_number, "key")) if record else self._next_key()

    def signing_request(self) -> str:
        return certificates.signing_request(self._site_id, self._next_key())

    def install(self, enrolment: Enrolment) -> None:
        """For the key of `signing_request`, which from now on is the one in use."""
        certificates.vouched_for(
            enrolment.twin_certificate, certificates.TWIN_NAME, enrolment.authority
        )
        number = self._keep_certificate(enrolment)
        write_atomically(self._folder / "authority.pem", enrolment.authority.encode())
        write_atomically(self._record_path, msgspec.json.encode(EnrolmentRecord(enrolment, number)))
        for suffix in ("key", "pem"):
            self._path(number - 1, suffix).unlink(missing_ok=True)

    def load(self) -> Enrolled | None:
        """None for a site that runs on its own."""
        record = self._record()
        return self._enrolled(record) if record else None

    def on_trial(self, certificate: str) -> Enrolled:
        """The next key, with the old one kept until `adopt`."""
        enrolment = structs.replace(self._enrolment(), certificate=certificate)
        return self._enrolled(EnrolmentRecord(enrolment, self._keep_certificate(enrolment)))

    def adopt(self, certificate: str) -> None:
        self.install(structs.replace(self._enrolment(), certificate=certificate))

    def follow_twin(self, twin_certificate: str) -> None:
        record = self._record()
        assert record
        old = record.enrolment
        new = certificates.vouched_for(twin_certificate, certificates.TWIN_NAME, old.authority)
        if new.serial_number > certificates.read(old.twin_certificate).serial_number:
            enrolment = structs.replace(old, twin_certificate=twin_certificate)
            content = msgspec.json.encode(EnrolmentRecord(enrolment, record.key_number))
            write_atomically(self._record_path, content)

    def _enrolment(self) -> Enrolment:
        record = self._record()
        assert record
        return record.enrolment

    def _enrolled(self, record: EnrolmentRecord) -> Enrolled:
        enrolment, key_path = record.enrolment, self._path(record.key_number, "key")
        if enrolment.id != self._site_id:
            raise InputError(f"{self._record_path}: it is for {enrolment.id}. Enrol again.")
        files = self._folder / "authority.pem", self._path(record.key_number, "pem"), key_path
        twin = certificates.read(enrolment.twin_certificate)
        return Enrolled(
            Broker(enrolment.broker_host, enrolment.broker_port, *files),
            load_key(key_path),
            as_p256(twin.public_key()),
            twin.serial_number,
            enrolment.certificate,
        )

    def _keep_certificate(self, enrolment: Enrolment) -> int:
        new = certificates.vouched_for(enrolment.certificate, self._site_id, enrolment.authority)
        if new.public_key() != self._next_key().public_key():
            raise InputError("The certificate is for a key that this gateway does not hold.")
        number = self._next_number()
        write_atomically(self._path(number, "pem"), enrolment.certificate.encode())
        return number

    def _next_key(self) -> PrivateKey:
        make_folder(self._folder)
        return load_or_make_key(self._path(self._next_number(), "key"))

    def _next_number(self) -> int:
        record = self._record()
        return record.key_number + 1 if record else 1

    def _path(self, number: int, suffix: str) -> Path:
        return self._folder / f"gateway-{number}.{suffix}"

    def _record(self) -> EnrolmentRecord | None:
        try:
            return decode_stored(self._record_path.read_bytes(), EnrolmentRecord, FORMAT)
        except FileNotFoundError:
            return None
        except TooNew as error:
            raise error.at(self._record_path) from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._record_path}: cannot be read ({error}). Remove it, and enrol again."
            ) from None
