"""`send` and `status` keep what the switch was told apart from what it was seen to do."""

from gridwarden_agent.auth.credentials import Credentials
from gridwarden_agent.config.site_file import load_site_file
from gridwarden_cli.demo.processes import LocalAgent
from gridwarden_cli.simulation.site import simulated_site
from gridwarden_simulator.plant import Conditions
from tests.sites import works
from tests.support import gridwarden


async def test_send_says_done_only_when_the_switch_is_seen_to_move(tmp_path):
    path = tmp_path / "site.toml"
    tables = works(blci={"rated_kw": 25, "switch_travel_s": 2}, meter={"lag_s": 0})
    async with simulated_site(path, tables) as rig:
        rig.plant.set_conditions(Conditions(load_kw=7))
        agent = LocalAgent(path, load_site_file(path))
        try:
            await agent.start()
            token = f"--token={Credentials(agent.site_file).issue('installer')}"
            seen = await gridwarden("send", path, "disconnect", token)
            await rig.unplug("switch")
            unseen = await gridwarden("send", path, "reconnect", token)
            status = await gridwarden("status", path)
            await rig.plug_in("switch")  # or the agent would wait for it before stopping
        finally:
            await agent.child.stop()
    assert (seen.returncode, seen.stdout.splitlines()[0]) == (0, "Done. The supply is off.")
    assert (unseen.returncode, "Done" in unseen.stdout) == (1, False)
    assert unseen.stdout.startswith("Not known: the supply may be off.")
    assert "told to be closed, not seen" in status.stdout
