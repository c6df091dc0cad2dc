"""Form A: the application."""

from gridwarden_agent.commissioning.forms import description
from gridwarden_agent.commissioning.forms.common import FormData, addressee, amperes, customer, page
from gridwarden_agent.commissioning.forms.markup import fields, paragraphs, section
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_control.readings import Direction


def form_a(data: FormData) -> str:
    limits_a, site_file = data.record.real_limits_a, data.site_file
    capacities = fields(
        ("Requested maximum export limit", amperes(limits_a.get("export"))),
        ("Requested maximum import limit", amperes(limits_a.get("import"))),
        "All generation and storage",
        ("Generation and storage controlled by the CLS", _controlled(site_file, "export")),
        "All loads, including storage",
        ("Loads, including storage, controlled by the CLS", _controlled(site_file, "import")),
    )
    return page(
        data,
        "A",
        "CLS application information",
        addressee(),
        customer(),
        section("Capacities, on the most loaded phase", capacities),
        section("Type test", fields(("ENA Type Test Register reference", "None"))),
        section("How the CLS operates", description.operation(data)),
        section(
            "How it fails safe",
            description.failures(data),
            paragraphs(description.INTERNAL_FAILURE),
        ),
        section("Communications media", description.media(data)),
    )


def _controlled(site_file: SiteFile, direction: Direction) -> str:
    phases = site_file.site.phases
    devices = [one for one in site_file.device if one.can_cause(direction)]
    on_phase_a = [
        sum(one.rating_a for one in devices if index in one.phase_indexes(phases))
        for index in range(phases)
    ]
    return amperes(max(on_phase_a))
