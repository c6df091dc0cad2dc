"""A settlement for people."""

import numpy as np

from gridwarden_analytics.meter.page import power_chart
from gridwarden_analytics.report import Report, Table, figure
from gridwarden_analytics.settlement.aggregate import Settlement, qualities
from gridwarden_analytics.settlement.arrangements import ARRANGEMENTS
from gridwarden_analytics.zones import iso
from gridwarden_webkit.charts import Chart

ENERGY = ("Import (kWh)", "Export (kWh)")


def settlement_report(settlement: Settlement, with_periods: bool = False) -> Report:
    site = settlement.site.site
    arrangement = ARRANGEMENTS[site.arrangement]
    figures = [("Arrangement", f"{arrangement.title} (BSCP514 {arrangement.clause})")]
    sections: list[Table | Chart] = []
    for name, series in settlement.totals.items():
        figures.append((f"{name}, import", f"{np.nansum(series.import_kwh):,.3f} kWh"))
        figures.append((f"{name}, export", f"{np.nansum(series.export_kwh):,.3f} kWh"))
        sections += [power_chart(name, series, settlement.zone), _days(settlement, name)]
        if with_periods:
            sections.append(_periods(settlement, name))
    return Report(f"Settlement of {site.name}", figures, sections, settlement.warnings)


def _days(settlement: Settlement, name: str) -> Table:
    rows = [
        (
            str(day),
            str(len(part)),
            *(figure(np.nansum(kwh), 3) for kwh in (part.import_kwh, part.export_kwh)),
            *(str(qualities(part).count(kind)) for kind in ("check meter", "estimated", "missing")),
        )
        for day, part in settlement.days(name)
    ]
    columns = ("Day", "Periods", *ENERGY, "From check meter", "Estimated", "Missing")
    return Table(f"{name}, by day", columns, rows)


def _periods(settlement: Settlement, name: str) -> Table:
    rows = [
        (iso(start_s, settlement.zone), str(number), figure(taken, 3), figure(given, 3), quality)
        for _, part in settlement.days(name)
        for number, (start_s, taken, given, quality) in enumerate(
            zip(part.starts_s, part.import_kwh, part.export_kwh, qualities(part), strict=True), 1
        )
    ]
    return Table(f"{name}, by period", ("Start", "Period", *ENERGY, "Quality"), rows)
