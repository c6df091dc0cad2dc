"""Replays the manual's worked example of steering. To redraw its plot, run this as a module."""

import asyncio
from typing import NamedTuple

from gridwarden_agent.config.site_file import load_site_file
from gridwarden_analytics.report import Report
from gridwarden_simulator.replay import replay
from gridwarden_simulator.trace import Trace
from gridwarden_webkit.charts import Chart, Line
from tests.browser import chromium
from tests.support import ROOT

EXAMPLES = ROOT / "examples"
PICTURE = ROOT / "docs" / "images" / "steering.png"
CYCLE_S = 0.25
SETTLING_S = 60  # the trace's first minute lets the inverter rise from its safe level


class Sample(NamedTuple):
    time_s: float
    setpoint_a: float
    inverter_a: float
    export_a: float


def run():
    """The site's export limit, and a sample from each cycle after 12:00:00."""
    site_file = load_site_file(EXAMPLES / "house.toml")
    trace = Trace(EXAMPLES / "house.csv", site_file.site.phases)
    samples = []

    def watch(site):
        inverter, (phase,) = site.plant.devices["pv"], site.plant.meter()
        if (time_s := site.time_s - trace.start_s - SETTLING_S) >= 0:
            export_a = phase.flow_a("export")
            samples.append(Sample(time_s, inverter.setpoint_a, inverter.current_a, export_a))

    replay(site_file, trace, step_s=CYCLE_S, watchers=[watch])
    return site_file.cls.export_limit_a, samples


def charts(limit_a, samples):
    times_s, setpoints_a, inverter_a, export_a = zip(*samples, strict=True)
    limit = Line("Limit", times_s, [limit_a] * len(samples), "dashed", "#c62828")
    at_meter = [Line("Export", times_s, export_a), limit]
    at_inverter = [Line("Output", times_s, inverter_a), Line("Set-point", times_s, setpoints_a)]
    return [
        Chart("Export at the meter (A)", at_meter, "Seconds"),
        Chart("The inverter (A)", at_inverter, "Seconds"),
    ]


async def draw():
    footer = "A replay of examples/house.csv, with simulated equipment."
    report = Report("Steering a house", sections=charts(*run()), footer=footer)
    async with chromium() as browser:
        page = await browser.new_page(viewport={"width": 900, "height": 600})
        await page.set_content(report.html())
        await page.screenshot(path=PICTURE, full_page=True)


if __name__ == "__main__":
    asyncio.run(draw())
