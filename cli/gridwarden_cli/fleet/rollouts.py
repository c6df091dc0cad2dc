"""`gridwarden fleet rollouts` and `versions`: which software the gateways run."""

from typing import Any

import click

from gridwarden_cli.fleet.client import (
    Json,
    Session,
    aligned,
    changing,
    connected,
    given,
    path_of,
    table,
)

rollout_argument = click.argument("rollout")


@click.command()
@connected
def versions(twin: Session) -> None:
    """Count the sites on each version, and list the releases that the twin has."""
    running, releases = twin.get("/versions")["items"], twin.get("/releases")
    lines = [*table(running, "version", "platform", "sites"), "", "Releases:"]
    lines += table(releases["items"], "version", "platform", "replaces")
    lines += [f"They are signed until {releases['expires']}."] if releases["expires"] else []
    twin.show({"running": running, "releases": releases}, lines)


@click.group()
def rollouts() -> None:
    """Update gateways to a release: a first site (the canary), then the rest in waves."""


@rollouts.command()
@click.argument("version")
@click.option("--site", "sites", multiple=True, help="A site to update. Repeatable.")
@click.option("--group", "groups", multiple=True, help="A group of sites to update. Repeatable.")
@click.option(
    "--feeder", "feeders", multiple=True, help="A feeder whose sites to update. Repeatable."
)
@click.option(
    "--canary",
    multiple=True,
    help="A site to update first. Repeatable.  [default: the first that is online]",
)
@click.option(
    "--wave-percent",
    "waves_percent",
    type=float,
    multiple=True,
    help="The share of sites updated by the end of a wave. Repeatable.  [default: 10, 50, 100]",
)
@click.option("--soak-min", type=float, help="Minutes to wait after each wave.  [default: 60]")
@click.option("--hours", help="When a site may switch version, by its own clock, like 01:00-05:00.")
@click.option(
    "--tolerate-percent",
    type=float,
    help="Halt if more than this share of the sites so far is in trouble.  [default: 2]",
)
@click.option(
    "--silence-min",
    type=float,
    help="A site that is silent for this long is in trouble.  [default: 45]",
)
@click.option(
    "--deadline-h",
    type=float,
    help="Hours that each site has to download and switch.  [default: 48]",
)
@changing
def start(twin: Session, **plan: Any) -> None:
    """Start a rollout. With --dry-run, show its waves."""
    _show(twin, twin.change("POST", "/rollouts", given(plan)))


@rollouts.command("list")
@connected
def list_rollouts(twin: Session) -> None:
    """List rollouts, newest first."""
    items = list(twin.every("/rollouts"))
    twin.show(items, table(items, "id", "created", "version", "state", "wave", "states"))


@rollouts.command()
@rollout_argument
@click.option("--state", help="List only the sites in this state.")
@connected
def show(twin: Session, rollout: str, state: str | None) -> None:
    """Show a rollout, and how each of its sites stands."""
    found = twin.get(path_of("rollouts", rollout))
    sites = list(twin.every(path_of("rollouts", rollout, "/sites"), state=state))
    lines = [*_facts(found), "", *table(sites, "site", "wave", "state", "detail")]
    twin.show(found | {"sites": sites}, lines)


@rollouts.command()
@rollout_argument
@changing
def pause(twin: Session, rollout: str) -> None:
    """Pause a rollout. No more gateways switch to the release."""
    _show(twin, twin.change("POST", path_of("rollouts", rollout, "/pause")))


@rollouts.command()
@rollout_argument
@click.option(
    "--skip-troubled",
    is_flag=True,
    help="Leave out the sites in trouble, rather than try them again.",
)
@changing
def resume(twin: Session, rollout: str, **how: bool) -> None:
    """Resume a rollout that was paused, or that halted itself."""
    _show(twin, twin.change("POST", path_of("rollouts", rollout, "/resume"), how))


@rollouts.command()
@rollout_argument
@changing
def abort(twin: Session, rollout: str) -> None:
    """End a rollout for good. Gateways that have the release keep it."""
    _show(twin, twin.change("POST", path_of("rollouts", rollout, "/abort")))


def _show(twin: Session, rollout: Json) -> None:
    twin.show(rollout, _facts(rollout))


def _facts(rollout: Json) -> list[str]:
    facts = [(name, rollout[name]) for name in ("id", "version", "state", "why", "soak_ends")]
    waves = [(f"wave {n}" if n else "canary", one) for n, one in enumerate(rollout["waves"])]
    return aligned([*facts, *waves, ("all", rollout["states"])])
