"""What a gateway needs in order to reach its twin, and where it keeps it."""

from pathlib import Path
from typing import NamedTuple

import msgspec

from gridwarden_protocol import InputError
from gridwarden_protocol.envelope import PrivateKey, PublicKey
from gridwarden_protocol.mqtt import Broker
from gridwarden_provisioning.authority import signing_request
from gridwarden_provisioning.files import make_folder, write_atomically
from gridwarden_provisioning.keys import load_key, load_or_make_key, public_key


class Enrolment(msgspec.Struct, frozen=True, kw_only=True):
    """The twin's answer to a new site. Nothing in it is secret."""

    id: str
    broker_host: str
    broker_port: int
    authority: str
    certificate: str
    twin_key: str


class Enrolled(NamedTuple):
    broker: Broker
    key: PrivateKey
    twin_key: PublicKey


class Identity:
    """A gateway's key never leaves this folder."""

    def __init__(self, state_dir: Path, site_id: str) -> None:
        self._site_id = site_id
        self._folder = folder = state_dir / "identity"
        self._key = folder / "gateway.key"
        self._authority = folder / "authority.pem"
        self._certificate = folder / "gateway.pem"
        self._enrolment = folder / "enrolment.json"

    def signing_request(self) -> str:
        make_folder(self._folder)
        return signing_request(self._site_id, load_or_make_key(self._key))

    def install(self, enrolment: Enrolment) -> None:
        write_atomically(self._authority, enrolment.authority.encode())
        write_atomically(self._certificate, enrolment.certificate.encode())
        write_atomically(self._enrolment, msgspec.json.encode(enrolment))  # last: it is the proof

    def load(self) -> Enrolled | None:
        """None for a site that runs on its own."""
        try:
            enrolment = msgspec.json.decode(self._enrolment.read_bytes(), type=Enrolment)
            twin_key = public_key(enrolment.twin_key)
        except FileNotFoundError:
            return None
        except (OSError, ValueError) as error:
            raise InputError(f"{self._enrolment}: cannot be read ({error}). Enrol again.") from None
        if enrolment.id != self._site_id:
            raise InputError(
                f'{self._enrolment}: it is for the site "{enrolment.id}". Enrol again.'
            )
        host, port = enrolment.broker_host, enrolment.broker_port
        broker = Broker(host, port, self._authority, self._certificate, self._key)
        return Enrolled(broker, load_key(self._key), twin_key)
