"""How one site of a rollout stands, from what it has reported and what it has not."""

from typing import Literal, NamedTuple

from gridwarden_twin.fleet.summary import software_of
from gridwarden_twin.rollouts.plan import Plan
from gridwarden_twin.store.database import Row

SiteState = Literal[
    "waiting",
    "sent",
    "downloading",
    "ready",
    "trial",
    "updated",
    "failed",
    "rolled_back",
    "silent",
    "state_3",
    "skipped",
]
UNDER_WAY = ("sent", "downloading", "ready", "trial")
TROUBLED = ("failed", "rolled_back", "silent", "state_3")


class Verdict(NamedTuple):
    state: str
    detail: str | None = None


def judge(site: Row, plan: Plan, now_s: float, listening_since_s: float) -> Verdict:
    """Silence is counted only while the twin could have heard."""
    verdict = _reported(site) if site.state in UNDER_WAY else Verdict(site.state, site.detail)
    if verdict.state not in (*UNDER_WAY, "updated"):
        return verdict
    if now_s - max(site.offline_at_s or 0, listening_since_s) > plan.silence_min * 60:
        return Verdict("silent", f"Nothing has been heard for {plan.silence_min:g} min.")
    if verdict.state == "updated":
        if "state_3" in site.alerts.split() and not site.was_in_state_3:
            return Verdict("state_3", "It has entered state 3 since the update.")
    elif now_s > site.deadline_s + plan.silence_min * 60:  # a trial may begin at the last moment
        return Verdict("failed", f"It had not finished after {plan.deadline_h:g} h.")
    return verdict


def _reported(site: Row) -> Verdict:
    software = software_of(site.status)
    update = software.update if software else None
    if update and update.id == site.order_id:
        if update.stage == "cancelled":
            return Verdict("waiting")
        return Verdict(update.stage, update.detail)
    if site.delivery in ("refused", "expired", "cancelled"):
        return Verdict(
            "failed", (site.why or {}).get("detail") or f"The order was {site.delivery}."
        )
    return Verdict(site.state, site.detail)
