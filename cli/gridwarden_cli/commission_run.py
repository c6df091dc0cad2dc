"""Runs the commissioning sequence from the command line, and writes its papers."""

import asyncio
import signal
import tempfile
from collections.abc import Sequence
from pathlib import Path

from gridwarden_agent.commissioning import drafts
from gridwarden_agent.commissioning.forms import papers
from gridwarden_agent.commissioning.ports import AgentOverHttp
from gridwarden_agent.commissioning.record import Record
from gridwarden_agent.commissioning.sequence import Commissioning
from gridwarden_agent.sitefile import SiteFile
from gridwarden_agent.wiring import Wiring
from gridwarden_cli.terminal import TerminalInstaller, say
from gridwarden_control import InputError, Refused
from gridwarden_provisioning.files import make_folder, sole_use, write_atomically

FOR_ANYONE = 0o644


def on_site(
    site_file: SiteFile, wiring: Wiring, token: str, hubs: Sequence[str], resume: bool, out: Path
) -> Record:
    agent = AgentOverHttp(site_file, token)
    with sole_use(drafts.folder(site_file), "commissioning run"):
        run = Commissioning(site_file, wiring, agent, TerminalInstaller(), hubs=hubs, resume=resume)
        return asyncio.run(_run_and_write(run, site_file, wiring, out))


def simulated(site: Path, hubs: Sequence[str], out: Path) -> Record:
    from gridwarden_cli.fast_time import run_in_fast_time
    from gridwarden_cli.rehearsal import rehearsal, tables_of

    async def rehearse(folder: Path) -> Record:
        async with rehearsal(folder, tables_of(site)) as installer:
            gateway = installer.gateway
            site_file, wiring = gateway.site_file, gateway.wiring
            run = Commissioning(site_file, wiring, gateway, installer, hubs=hubs, simulated=True)
            return await _run_and_write(run, site_file, wiring, out)

    with tempfile.TemporaryDirectory() as folder:
        return run_in_fast_time(rehearse(Path(folder)))


async def _run_and_write(
    run: Commissioning, site_file: SiteFile, wiring: Wiring, out: Path
) -> Record:
    _claim(out)
    task = asyncio.create_task(run.run())

    def interrupt() -> None:
        if not (
            task.done() or task.cancelling()
        ):  # a second Ctrl-C must not cut the restoring short
            say("\nInterrupted. Restoring the real limits.")
            task.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, interrupt)
    await asyncio.wait([task])
    if run.record.ended:
        _write(papers(run.record, site_file, wiring), out)
    elif task.cancelled():
        raise Refused("interrupted", "Nothing was tested.")
    if not task.cancelled():
        task.result()
    return run.record


def _claim(out: Path) -> None:
    """Before the tests, so that an hour's work never has nowhere to go."""
    make_folder(out)
    try:
        if any(out.iterdir()):
            raise InputError(f"{out}: it is not empty, and was left as it is. Give another --out.")
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}.") from None


def _write(files: dict[str, bytes], out: Path) -> None:
    try:
        for name, content in files.items():
            write_atomically(out / name, content, FOR_ANYONE)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}.") from None
