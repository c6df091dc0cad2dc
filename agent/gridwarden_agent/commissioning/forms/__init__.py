"""Forms A, B and C of EREC G100, each a page of HTML that needs no other file."""

from gridwarden_agent.commissioning.forms.common import FormData
from gridwarden_agent.commissioning.forms.form_a import form_a
from gridwarden_agent.commissioning.forms.form_b import form_b
from gridwarden_agent.commissioning.forms.form_c import form_c
from gridwarden_agent.commissioning.record import Record
from gridwarden_agent.commissioning.signing import sign
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.config.wiring import Wiring
from gridwarden_provisioning.identity import Identity


def documents(record: Record, site_file: SiteFile, wiring: Wiring) -> dict[str, bytes]:
    """The signed record and the three forms, by file name."""
    signed, fingerprints = sign(record, Identity(site_file.state_dir, site_file.site.id).key())
    data = FormData(record, fingerprints, site_file, wiring)
    return {
        "record.json": signed,
        "form-a.html": form_a(data).encode(),
        "form-b.html": form_b(data).encode(),
        "form-c.html": form_c(data).encode(),
    }
