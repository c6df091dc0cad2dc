"""Asking for certificates, and reading them."""

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import NameOID

from gridwarden_protocol import InputError
from gridwarden_protocol.envelope import PrivateKey, PublicKey
from gridwarden_provisioning.keys import PEM, as_p256

# No site's id can hold a dot, so no site can pass for the twin.
TWIN_NAME = "gridwarden.twin"
TWIN_USER = "twin@gridwarden.invalid"
UNREADABLE = (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm, x509.InvalidVersion)


def named(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def gateway_user(site_id: str, gateway: int) -> str:
    """The name by which the embedded broker knows the holder of a certificate."""
    return f"{site_id}@g{gateway}.gridwarden.invalid"


def users_of(certificate: x509.Certificate) -> list[str]:
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
    return names.value.get_values_for_type(x509.RFC822Name)


def signing_request(site_id: str, key: PrivateKey) -> str:
    request = x509.CertificateSigningRequestBuilder(named(site_id)).sign(key, hashes.SHA256())
    return request.public_bytes(PEM).decode()


def requested_key(request_pem: str) -> PublicKey:
    """The request's signature shows that whoever made it holds the private key."""
    try:
        request = x509.load_pem_x509_csr(request_pem.encode())
        if request.is_signature_valid:
            return as_p256(request.public_key())
    except UNREADABLE:
        pass
    raise InputError("csr is not a signed request for a P-256 key. `gridwarden enrol` makes one.")


def read(pem: str) -> x509.Certificate:
    return x509.load_pem_x509_certificate(pem.encode())


def canonical(pem: str) -> str:
    """The first certificate alone, so that a second cannot ride in behind one that is pinned."""
    return read(pem).public_bytes(PEM).decode()


def fingerprint(pem: str) -> str:
    return read(pem).fingerprint(hashes.SHA256()).hex()


def vouched_for(pem: str, name: str, authority_pem: str) -> x509.Certificate:
    try:
        certificate = read(pem)
        certificate.verify_directly_issued_by(read(authority_pem))
        if certificate.subject == named(name) and as_p256(certificate.public_key()):
            return certificate
    except UNREADABLE:
        pass
    raise InputError(f"The certificate for {name} is not from this gateway's authority.")
