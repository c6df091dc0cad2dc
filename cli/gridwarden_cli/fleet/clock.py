"""`gridwarden fleet clock`: the twin's time, and an admin's word on it."""

import click

from gridwarden_cli.fleet.client import Json, Session, aligned, changing, connected


@click.group()
def clock() -> None:
    """Check the twin's time, and confirm it after a jump or a long stop."""


@clock.command()
@connected
def show(twin: Session) -> None:
    """Show the twin's time, its machine's, and any doubt about them."""
    found = twin.get("/clock")
    twin.show(found, _lines(found))


@clock.command()
@changing
def confirm(twin: Session) -> None:
    """Confirm the machine's clock. The twin adopts it, and deletes old data by it."""
    confirmed = twin.change("POST", "/clock/confirm")
    twin.show(confirmed, _lines(confirmed))


def _lines(found: Json) -> list[str]:
    times = aligned([("twin", found["time"]), ("machine", found["machine_time"])])
    return [*times, *(found["doubts"].values() or ["The twin has no doubt about its time."])]
