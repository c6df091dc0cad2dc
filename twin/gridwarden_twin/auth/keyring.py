"""The twin's secrets, in its folder: the authority, its signing keys and its server key."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gridwarden_protocol.envelope import PrivateKey
from gridwarden_protocol.mqtt import Broker
from gridwarden_provisioning.access import ServerFiles
from gridwarden_provisioning.authority import Authority
from gridwarden_provisioning.files import make_folder, write_atomically
from gridwarden_provisioning.keys import load_key, load_or_make_key


class SigningKey(NamedTuple):
    key: PrivateKey
    certificate: str


class Keyring:
    """Old signing keys are kept, since a gateway that was away can only be told with its own."""

    def __init__(self, home: Path) -> None:
        self.folder = home / "keys"
        make_folder(self.folder)
        self.authority = Authority(self.folder)
        self.push_key = load_or_make_key(self.folder / "push.key")
        self.signing: dict[int, SigningKey] = {}
        self.reload()
        if not self.signing:
            self.rotate()

    @property
    def generation(self) -> int:
        return max(self.signing, default=0)

    @property
    def certificate(self) -> str:
        return self.signing[self.generation].certificate

    def reload(self) -> None:
        for path in self.folder.glob("twin-*.pem"):
            number = path.stem.removeprefix("twin-")
            if number.isdecimal() and int(number) not in self.signing:
                key = load_key(path.with_suffix(".key"))
                self.signing[int(number)] = SigningKey(key, path.read_text("ascii"))

    def rotate(self) -> None:
        generation = self.generation + 1
        path = self.folder / f"twin-{generation}.pem"
        key = load_or_make_key(path.with_suffix(".key"))
        write_atomically(path, self.authority.for_twin(generation, key.public_key()).encode())
        self.reload()

    def as_client_of(self, host: str, port: int) -> Broker:
        certificate = self.folder / f"twin-{self.generation}.pem"
        return Broker(host, port, self.authority.path, certificate, certificate.with_suffix(".key"))

    def as_server(self, hosts: Sequence[str], folder: Path) -> ServerFiles:
        """Issued afresh each time, since the names may have changed."""
        key_path, certificate = folder / "server.key", folder / "server.pem"
        public_key = load_or_make_key(key_path).public_key()
        names = [*hosts, "localhost", "127.0.0.1", "::1"]
        write_atomically(certificate, self.authority.for_server(names, public_key).encode())
        return ServerFiles(self.authority.path, certificate, key_path)
