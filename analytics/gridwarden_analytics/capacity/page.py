"""Capacity credit, for people."""

from gridwarden_analytics.capacity.credit import CapacityCredit, Method
from gridwarden_analytics.report import Report, Table
from gridwarden_webkit.charts import Bars, Chart, Line

NAMES: dict[Method, str] = {"p26": "P2/6", "elcc": "ELCC", "efc": "EFC", "enc": "ENC"}
MEANINGS = (
    "P2/6 leaves the network out. ELCC is the growth that keeps today's risk. EFC and ENC are the "
    "firm supply and the uprating that would leave the same risk as the response.",
    "EENS is the expected energy not supplied in a year.",
)


def capacity_page(title: str, result: CapacityCredit) -> Report:
    figures = [
        ("Secure capacity", f"{result.secure_mw:,g} MW"),
        ("Response contracted", f"{result.contracted_mw:,g} MW"),
        ("EENS today", _kwh(result.present_eens_kwh)),
    ]
    percents = [(NAMES[method], value) for method, value in result.contribution_percent.items()]
    bars = Bars("Contribution, % of the contracted capacity", percents)
    sections = (_credits(result), bars, _risk(result), _redundancy(result))
    return Report(title, figures, sections, [*result.notes, *MEANINGS])


def _credits(result: CapacityCredit) -> Table:
    columns = ("Method", "Contribution", "Peak may grow", "EENS", "Its cost", "EENS if uprated")
    rows = [
        (
            NAMES[method],
            f"{result.contribution_percent[method]:.1f}%",
            f"{credit.growth_mw:,.3f} MW",
            _kwh(credit.eens_kwh),
            f"£{credit.eens_cost:,.0f}",
            _kwh(credit.uprating_eens_kwh),
        )
        for method, credit in result.methods.items()
    ]
    return Table("Credit by each method", columns, rows)


def _redundancy(result: CapacityCredit) -> Table:
    spares = range(1, len(result.methods["p26"].delivery_probability))
    rows = [
        (NAMES[method], *(f"{100 * chance:.1f}%" for chance in credit.delivery_probability))
        for method, credit in result.methods.items()
    ]
    columns = ("Method", "As contracted", *(f"With {count} spare" for count in spares))
    return Table("Chance that a call delivers the credit", columns, rows)


def _risk(result: CapacityCredit) -> Chart:
    curve = result.risk_curve
    growths_mw = [point.growth_mw for point in curve]
    credits = sorted((one.growth_mw, one.eens_kwh) for one in result.methods.values())
    lines = [
        Line("With the response", growths_mw, [point.response_kwh for point in curve]),
        Line("Today (ELCC)", growths_mw, [result.present_eens_kwh] * len(curve), "dashed"),
        Line("Firm supply (EFC)", growths_mw, [point.firm_kwh for point in curve], "dashed"),
        Line("Uprated (ENC)", growths_mw, [point.uprating_kwh for point in curve], "dashed"),
        Line("The credits", [mw for mw, _ in credits], [kwh for _, kwh in credits], "dots"),
    ]
    return Chart("EENS as the peak grows, kWh a year", lines, "Growth of the peak, MW")


def _kwh(value: float) -> str:
    return f"{value:,.2f} kWh" if value >= 0.1 else f"{value:.2g} kWh"
