"""A replay as one HTML file, which loads nothing."""

from collections.abc import Sequence
from datetime import tzinfo
from html import escape
from importlib.resources import files
from string import Template

from gridwarden_analytics.report import stylesheet
from gridwarden_simulator.plot import Plot
from gridwarden_simulator.sampling import Sampler

HEADINGS = {
    "current": "Current at the connection point (A, import is positive)",
    "power": "Demand (kW, import is positive)",
    "devices": "Devices (A per phase)",
}
Pairs = Sequence[tuple[str, str]]


def render_report(
    title: str, sampler: Sampler, zone: tzinfo, figures: Pairs, timeline: Pairs
) -> str:
    plot, panels = Plot(sampler, zone), dict(sampler.panels)
    plots = [f"<h2>State</h2>{plot.states(panels['states'])}"] if "states" in panels else []
    plots += [
        f"<h2>{heading}</h2>{plot.lines(panels[name])}"
        for name, heading in HEADINGS.items()
        if name in panels
    ]
    page = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    return page.substitute(
        title=escape(title),
        style=stylesheet(),
        figures=_each("<div><dt>{}</dt><dd>{}</dd></div>", figures),
        plots="\n".join(plots),
        timeline=_each("<tr><th>{}</th><td>{}</td></tr>", timeline),
    )


def _each(pattern: str, pairs: Pairs) -> str:
    return "\n".join(pattern.format(*map(escape, pair)) for pair in pairs)
