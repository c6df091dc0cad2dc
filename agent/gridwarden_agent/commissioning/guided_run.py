"""The commissioning sequence as the installer's page sees it: a state to show, and a prompt."""

import asyncio
import logging
import secrets
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from gridwarden_agent.commissioning import drafts, ports
from gridwarden_agent.commissioning.forms import documents
from gridwarden_agent.commissioning.forms.common import REHEARSAL
from gridwarden_agent.commissioning.record import Check, Record
from gridwarden_agent.commissioning.sequence import Commissioning
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_agent.config.wiring import Wiring
from gridwarden_control import InputError, Refused
from gridwarden_control.errors import Unreachable
from gridwarden_protocol.messages import Json
from gridwarden_provisioning.files import make_folder, sole_use, write_atomically

log = logging.getLogger(__name__)

SHOWN = ("id", "stage", "title", "clause", "outcome", "failures")
ON_THE_PAGE = {
    "If that ends this command, run it again with --resume.": "When it is back, choose Resume.",
    "with `gridwarden send SITE reset`": "under Actions",
    "`gridwarden status`": "the Live page",
}


class Prompt(NamedTuple):
    """Its id keeps a second tap, or a second page, from confirming the step that follows."""

    id: str
    kind: Literal["do", "measure", "repeat"]
    words: str
    unit: Literal["A", "s"] | None = None

    def takes(self, value: bool | float | None) -> bool:
        if self.kind == "measure":
            return self.unit == "s" if value is None else not isinstance(value, bool)
        return value is True or (value is False and self.kind == "repeat")


class PageInstaller:
    """Holds each prompt until the page answers it."""

    def __init__(self) -> None:
        self.prompt: Prompt | None = None
        self.current: str | None = None
        self.warnings: list[str] = []
        self._answer: asyncio.Future[float | None] = asyncio.Future()

    async def do(self, action: ports.Action, words: str) -> None:
        is_timed = isinstance(action, ports.Inject) and action.timed
        await self._ask("do", f"{words} Press Done as it starts." if is_timed else words)

    async def measure(self, question: ports.Question, words: str) -> float | None:
        unit: Literal["A", "s"] = "A" if isinstance(question, ports.LoadCurrent) else "s"
        return await self._ask("measure", words, unit)

    async def will_repeat(self, failed: Check) -> bool:
        words = "Put it right, and repeat the test. The failed attempt stays on record."
        return bool(await self._ask("repeat", " ".join([*failed.failures, words])))

    def begin(self, check: Check) -> None:
        self.current = check.id

    def end(self, check: Check) -> None:
        self.current = None

    def warn(self, words: str) -> None:
        self.warnings.append(_reworded(words))

    def answer(self, prompt_id: str, value: bool | float | None) -> None:
        if not self.prompt or self.prompt.id != prompt_id or self._answer.done():
            raise Refused("not_asked", "That step is over. Look at the one that is shown now.")
        if not self.prompt.takes(value):
            raise InputError("value does not answer this step.")
        self._answer.set_result(value)

    async def _ask(
        self,
        kind: Literal["do", "measure", "repeat"],
        words: str,
        unit: Literal["A", "s"] | None = None,
    ) -> float | None:
        self._answer = asyncio.Future()
        self.prompt = Prompt(secrets.token_hex(6), kind, _reworded(words), unit)
        try:
            return await self._answer
        finally:
            self.prompt = None


class GuidedRun:
    def __init__(self, site_file: SiteFile, wiring: Wiring, agent: ports.Agent) -> None:
        self._site_file = site_file
        self._wiring = wiring
        self._agent = agent
        self._task: asyncio.Task[None] | None = None
        self._record: Record | None = None
        self.installer = PageInstaller()
        self._recall()

    @property
    def is_running(self) -> bool:
        return self._task is not None and not self._task.done()

    def state(self) -> Json:
        record, installer, running = self._record, self.installer, self.is_running
        checks = record.checks if record else []
        caveats = [REHEARSAL] if record and record.simulated else []
        return {
            "running": running,
            "verdict": record and (record.verdict if record.ended else "unfinished"),
            "checks": [{name: getattr(check, name) for name in SHOWN} for check in checks],
            "current": installer.current,
            "prompt": installer.prompt and installer.prompt._asdict(),
            "warnings": [*caveats, *installer.warnings],
            "can_resume": self._can_resume and not running,
            "files": [] if running else sorted(self.files),
        }

    def start(self, hubs: Sequence[str], resume: bool) -> None:
        if self.is_running:
            raise Refused("running", "Commissioning is already under way.")
        site_file, installer = self._site_file, PageInstaller()
        agent, wiring = self._agent, self._wiring
        with ExitStack() as held:
            held.enter_context(sole_use(drafts.folder(site_file), "commissioning run"))
            run = Commissioning(site_file, wiring, agent, installer, hubs=hubs, resume=resume)
            self.installer, self._record = installer, run.record
            self._task = asyncio.create_task(self._run(run))
            lock = held.pop_all()
        self._task.add_done_callback(lambda _: lock.close())

    def stop(self) -> None:
        """Only once, since a second time would cut short the restoring of the real limits."""
        if self._task and not self._task.cancelling():
            self._task.cancel()

    async def abandon(self) -> None:
        """For when the agent stops: no cycle is left to take orders, and test mode ends anyway."""
        while self._task and self._task.cancel():
            await asyncio.wait([self._task], timeout=0.1)

    async def _run(self, run: Commissioning) -> None:
        try:
            await run.run()
        except (Refused, InputError, Unreachable) as error:
            self.installer.warn(str(error))
        except Exception:
            log.exception("Commissioning failed.")
            self.installer.warn("Commissioning met a fault of its own. The log has the cause.")
        finally:
            await asyncio.to_thread(self._finish, run.record)

    def _finish(self, record: Record) -> None:
        try:
            if record.ended:
                make_folder(folder := self._documents_folder(record))
                for name, content in documents(record, self._site_file, self._wiring).items():
                    write_atomically(folder / name, content)
        except (OSError, InputError) as error:
            self.installer.warn(f"The forms cannot be saved: {error}")
        self._recall()

    def _recall(self) -> None:
        """The last run is read from the disk, since one of its tests cuts the gateway's power."""
        self._record = None
        self._can_resume, self.files = False, dict[str, Path]()
        with suppress(OSError, ValueError, InputError):
            record = self._record = drafts.read(self._site_file)
            if record.ended:
                self.files = {one.name: one for one in self._documents_folder(record).glob("*")}
            self._can_resume = bool(drafts.load(self._site_file))

    def _documents_folder(self, record: Record) -> Path:
        return drafts.folder(self._site_file) / record.started[:19].replace(":", "")


def _reworded(words: str) -> str:
    for at_a_terminal, on_the_page in ON_THE_PAGE.items():
        words = words.replace(at_a_terminal, on_the_page)
    return words
