"""A bar on standard error that follows a replay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridwarden_simulator.site import SimulatedSite


@contextmanager
def progress_bar(
    start_s: float, end_s: float, wanted: bool
) -> Iterator[list[Callable[["SimulatedSite"], None]]]:
    if not wanted:
        yield []
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Replaying", total=100)
        shown = 0

        def watch(site: "SimulatedSite") -> None:
            nonlocal shown
            if (percent := int(100 * (site.time_s - start_s) / (end_s - start_s))) > shown:
                progress.update(task, completed=(shown := percent))

        yield [watch]
