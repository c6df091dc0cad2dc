"""The Complex Site Supplementary Information Form (BSCP514/8.4.8a and b)."""

from collections.abc import Iterator
from typing import Any

from gridwarden_analytics.report import Report, Table
from gridwarden_analytics.settlement.arrangements import ARRANGEMENTS, check_site
from gridwarden_analytics.settlement.site import Channel, ComplexSite

BLANK = "_" * 24
DETAILS = {
    "msid": "MSID",
    "outstation_id": "Outstation ID",
    "channel_number": "Channel number",
    "comms_address": "Comms address",
    "meter_id": "Meter ID",
    "pulse_multiplier": "Pulse multiplier",
    "register_constant": "Meter register constant",
    "ct_ratio": "CT ratio",
    "vt_ratio": "VT ratio",
    "loss_factor": "Loss factor",
}


def form_report(site: ComplexSite) -> Report:
    """Whatever the site file leaves out is a blank to fill in."""
    about, doubts = site.site, check_site(site)
    arrangement = ARRANGEMENTS[about.arrangement]
    msids = [msid for rule in site.rule for msid in (rule.import_msid, rule.export_msid) if msid]
    heading = [
        ("From HHMOA", about.meter_operator or BLANK),
        ("To HHDC", about.data_collector or BLANK),
        ("Metering System ID", ", ".join(msids) or BLANK),
        ("Site name", about.name),
        ("Arrangement", f"{arrangement.title} ({arrangement.clause}). {about.description}".strip()),
    ]
    rules = [(rule.name, *formula) for rule in site.rule for formula in rule.formulas.items()]
    sections = [
        Table("Site", ("Item", "Entry"), heading),
        Table("Aggregation rules (a positive net is export)", ("For", "Gives", "Rule"), rules),
        *_overviews(site),
        *_feeders(site),
        Table("Signed", ("Name", "Signature", "Date"), [(BLANK,) * 3]),
    ]
    needed = (
        "Attach a schematic diagram, and send the form no later than the D0268."
        if arrangement.is_complex
        else "This arrangement is not a complex site, so it needs no form."
    )
    return Report("Complex Site Supplementary Information Form", (), sections, [needed, *doubts])


def form_json(form: Report) -> dict[str, Any]:
    tables = [section for section in form.sections if isinstance(section, Table)]
    return {
        "tables": [{"heading": t.heading, "columns": t.columns, "rows": t.rows} for t in tables],
        "warnings": form.notes,
    }


def _overviews(site: ComplexSite) -> Iterator[Table]:
    """Duplicated outstations need one each."""
    sets = {"": "outstation_id"}
    if any(channel.secondary_outstation_id for channel in site.channel):
        sets = {", primary": "outstation_id", ", secondary": "secondary_outstation_id"}
    for which, field in sets.items():
        rows = [
            (one.ref, one.feeder, _kind(one), one.check_for, getattr(one, field) or BLANK)
            for one in site.channel
        ]
        columns = ("Ref", "Feeder", "Channel", "Checks", "Outstation")
        yield Table(f"BSCP514/8.4.8a: data sources{which}", columns, rows)


def _feeders(site: ComplexSite) -> Iterator[Table]:
    for feeder in dict.fromkeys(channel.feeder for channel in site.channel):
        channels = [channel for channel in site.channel if channel.feeder == feeder]
        rows = [
            (name, *(_entry(one, field) for one in channels)) for field, name in DETAILS.items()
        ]
        columns = ("Item", *(f"{one.ref}: {_kind(one)}" for one in channels))
        yield Table(f"BSCP514/8.4.8b: {feeder or 'feeder not named'}", columns, rows)


def _kind(channel: Channel) -> str:
    return f"{'check' if channel.check_for else 'main'} {channel.direction} kWh"


def _entry(channel: Channel, field: str) -> str:
    value = getattr(channel, field)
    return BLANK[:8] if value in ("", None) else str(value).removesuffix(".0")
