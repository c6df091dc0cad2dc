"""Each CT faces the right way, is on the right phase, and has the right ratio (G100 14.6)."""

from statistics import median

from gridwarden_agent.commissioning.ports import Load, LoadCurrent
from gridwarden_agent.commissioning.record import Abandoned, Check
from gridwarden_agent.commissioning.site_under_test import SiteUnderTest

LEAST_LOAD_A = 2
# Wide enough for a clamp meter on a live site. A crossed CT gives -0.5, and a reversed one -1.
AGREEMENT = (0.75, 1.25)


async def check_orientation(site: SiteUnderTest, check: Check) -> None:
    await site.make_ready()
    for phase in range(1, site.site_file.site.phases + 1):
        await _check_phase(site, check, phase)


async def _check_phase(site: SiteUnderTest, check: Check, phase: int) -> None:
    before_a = await _unexplained_a(site, phase)
    switch_on = f"Switch on a steady resistive load on L{phase}, such as a heater."
    async with site.meanwhile(
        (Load(phase, on=True), switch_on),
        (Load(phase, on=False), f"Switch off the test load on L{phase}."),
    ):
        words = "How many amperes does that load draw, by your clamp meter?"
        load_a = await site.installer.measure(LoadCurrent(), words)
        if load_a is None or load_a < LEAST_LOAD_A:
            raise Abandoned(f"The test load must draw at least {LEAST_LOAD_A} A.")
        seen_a = await _unexplained_a(site, phase) - before_a
    check.measure(f"l{phase}_load_a", load_a)
    check.measure(f"l{phase}_seen_a", seen_a)
    way = "import" if seen_a >= 0 else "export"
    advice = (
        "Check ct_ratio, and that the CT is on this phase."
        if seen_a >= 0
        else "Its CT is reversed, or is on another phase."
    )
    check.require(
        AGREEMENT[0] <= seen_a / load_a <= AGREEMENT[1],
        f"A load of {load_a:g} A on L{phase} was seen as {abs(seen_a):.1f} A of {way}. {advice}",
    )


async def _unexplained_a(site: SiteUnderTest, phase: int) -> float:
    """Net of the devices, since the CLS moves them as soon as the load comes on."""
    await site.watch.wait(site.site_file.meter.lag_s)
    samples = [one for one in await site.settle() if one.phases]
    if not samples:
        raise Abandoned(f"The meter gave no reading. {site.watch.latest.troubles()}")
    return median(sample.unexplained_a(site.devices, phase - 1) for sample in samples)
