"""The twin's certificate authority."""

import ipaddress
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gridwarden_protocol import InputError
from gridwarden_protocol.envelope import PrivateKey, PublicKey
from gridwarden_provisioning.files import write_atomically
from gridwarden_provisioning.keys import PEM, as_p256, load_key, load_or_make_key

# A gateway may wake in 1970, and must reach the twin to learn the time. So dates are not what
# ends a certificate here: the twin's list of sites is. The second is RFC 5280's "no expiry".
VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
VALID_TO = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
NAME = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "Gridwarden authority")])
TWIN_USER = "twin@gridwarden.invalid"


def site_user(site_id: str) -> str:
    """The name by which the broker knows the holder of a site's certificate."""
    return f"{site_id}@sites.gridwarden.invalid"


class Authority:
    def __init__(self, folder: Path) -> None:
        self.certificate = folder / "authority.pem"
        key_path = folder / "authority.key"
        if self.certificate.exists():
            self._key = load_key(key_path)
        else:
            self._key = load_or_make_key(key_path)
            write_atomically(self.certificate, self._own_certificate().encode())

    def for_client(self, user: str, key: PublicKey) -> str:
        return self._issue(key, user, [x509.RFC822Name(user)], ExtendedKeyUsageOID.CLIENT_AUTH)

    def for_server(self, hosts: list[str], key: PublicKey) -> str:
        names = [_host_name(host) for host in dict.fromkeys(hosts)]
        return self._issue(key, "broker", names, ExtendedKeyUsageOID.SERVER_AUTH)

    def _issue(
        self, key: PublicKey, label: str, names: list[x509.GeneralName], use: x509.ObjectIdentifier
    ) -> str:
        subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, label.partition("@")[0])])
        return self._sign(
            _draft(subject, key)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.ExtendedKeyUsage([use]), critical=False)
        )

    def _own_certificate(self) -> str:
        signs_certificates = x509.KeyUsage(
            digital_signature=False,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=True,
            crl_sign=True,
            encipher_only=False,
            decipher_only=False,
        )
        return self._sign(
            _draft(NAME, self._key.public_key())
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(signs_certificates, critical=True)
        )

    def _sign(self, draft: x509.CertificateBuilder) -> str:
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        certificate = draft.add_extension(issuer, critical=False).sign(self._key, hashes.SHA256())
        return certificate.public_bytes(PEM).decode()


def signing_request(site_id: str, key: PrivateKey) -> str:
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, site_id)])
    request = x509.CertificateSigningRequestBuilder(subject).sign(key, hashes.SHA256())
    return request.public_bytes(PEM).decode()


def requested_key(request_pem: str) -> PublicKey:
    """The request's signature shows that whoever made it holds the private key."""
    try:
        request = x509.load_pem_x509_csr(request_pem.encode())
        if request.is_signature_valid:
            return as_p256(request.public_key())
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        pass
    raise InputError("csr is not a signed request for a P-256 key. `gridwarden enrol` makes one.")


def _draft(subject: x509.Name, key: PublicKey) -> x509.CertificateBuilder:
    draft = x509.CertificateBuilder(
        NAME, subject, key, x509.random_serial_number(), VALID_FROM, VALID_TO
    )
    return draft.add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)


def _host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
