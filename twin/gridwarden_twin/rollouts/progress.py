"""Moves rollouts on, and stops them. All of their state is in the database."""

import logging
from collections.abc import Sequence

import msgspec
import sqlalchemy as sa

from gridwarden_control import Refused
from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_protocol.messages import Json
from gridwarden_protocol.updates import UpdateOrder
from gridwarden_twin import clock, orders
from gridwarden_twin.context import Twin
from gridwarden_twin.fleet import alerts
from gridwarden_twin.fleet.targets import Recipient, lock_sites
from gridwarden_twin.rollouts.plan import LIVE, Plan
from gridwarden_twin.rollouts.releases import PREFIX
from gridwarden_twin.rollouts.verdict import TROUBLED, UNDER_WAY, judge
from gridwarden_twin.store.database import Db, Row
from gridwarden_twin.store.schema import deliveries, rollout_sites, rollouts, sites

log = logging.getLogger(__name__)
members = rollout_sites.c
WITH_SITES = rollout_sites.join(sites, members.site_id == sites.c.id)


class RolloutRun:
    """One rollout, whose row the caller has locked."""

    def __init__(self, db: Db, row: Row, now_s: float) -> None:
        self._db = db
        self._row = row
        self._now_s = now_s
        self._plan = msgspec.convert(row.plan, Plan)
        self._own = members.rollout_id == row.id

    async def step(self, source: str, listening_since_s: float) -> None:
        await self._observe(listening_since_s)
        if self._row.state != "running":
            return
        if why := await self._trouble():
            await self._halt(why)
        elif await self._count(self._is_due()):
            await self._send(source)
        elif not await self._count(members.state.in_(UNDER_WAY)):
            await self._soak()

    async def stop(self, state: str, why: str) -> None:
        """Gateways that have not yet switched are told not to."""
        await self._move_to(state, why)
        was_told = members.state.in_((*UNDER_WAY, "silent"))
        if told := await self._sites(was_told):
            expires_s = max(self._now_s, *(site.deadline_s for site in told)) + DAY_S
            await self._order({"do": "cancel_update"}, expires_s, await self._lock(was_told))

    async def resume(self, skip_troubled: bool) -> None:
        """Sites that were in trouble are tried again, unless they are to be left behind."""
        troubled = members.state.in_(TROUBLED)
        if skip_troubled:
            if await self._count(troubled) and not await self._count(members.state == "updated"):
                raise Refused(
                    "no_canary",
                    "No site runs this version well, so the canary cannot be skipped. "
                    "Resume to try it again, or abort and choose another.",
                )
            await self._mark(troubled, state="skipped")
        withdrawn = members.state.in_(UNDER_WAY) & (members.state != "trial")
        await self._mark(troubled | withdrawn, state="waiting", detail=None)
        await self._move_to("running", None)

    async def _halt(self, why: str) -> None:
        log.warning("The rollout %s has halted. %s", self._row.id, why)
        await self.stop("halted", why)
        detail = f"The rollout of {self._plan.version} has halted. {why}"
        await alerts.raise_halted(self._db, self._row.id, detail, self._now_s)

    async def _move_to(self, state: str, why: str | None) -> None:
        await self._set(state=state, why=why, soak_ends_s=None)
        if self._row.state == "halted":
            await alerts.clear_halted(self._db, self._row.id, self._now_s)

    async def _observe(self, listening_since_s: float) -> None:
        looks_ill = sites.c.alerts.contains("state_3") | (sites.c.offline_at_s < self._now_s)
        watched: sa.ColumnElement[bool] = members.state.in_(UNDER_WAY)
        if self._row.state in LIVE:
            watched |= (members.state == "updated") & looks_ill
        its_order = (deliveries.c.order_id == members.order_id) & (
            deliveries.c.site_id == members.site_id
        )
        query = sa.select(
            rollout_sites,
            *sites.c["status", "alerts", "offline_at_s"],
            deliveries.c.state.label("delivery"),
            deliveries.c.why,
        ).select_from(WITH_SITES.outerjoin(deliveries, its_order))
        for site in (await self._db.execute(query.where(self._own, watched))).all():
            verdict = judge(site, self._plan, self._now_s, listening_since_s)
            if verdict != (site.state, site.detail):
                await self._mark(members.site_id == site.site_id, **verdict._asdict())

    async def _trouble(self) -> str | None:
        troubled = await self._sites(members.state.in_(TROUBLED))
        tried = await self._count(members.state.not_in(("waiting", "skipped")))
        in_canary = any(site.wave == 0 for site in troubled)
        if not in_canary and 100 * len(troubled) <= self._plan.tolerate_percent * tried:
            return None
        first = troubled[0]
        return (
            f"{len(troubled)} of {tried} sites are in trouble. "
            f"{first.site_id}, {first.state.replace('_', ' ')}: {first.detail}"
        )

    async def _send(self, source: str) -> None:
        """A site that is offline already would say nothing about the release."""
        if online := await self._lock(self._is_due(), sites.c.offline_at_s > self._now_s):
            plan, deadline_s = self._plan, self._now_s + self._plan.deadline_h * HOUR_S
            order = UpdateOrder(version=plan.version, source=source, hours=plan.hours)
            body = {"do": "update", **msgspec.to_builtins(order)}
            order_id = await self._order(body, deadline_s, online)
            told = sa.select(deliveries.c.site_id).where(deliveries.c.order_id == order_id)
            held = sa.select(sites.c.id).where(sites.c.alerts.contains("state_3"))
            await self._mark(
                members.site_id.in_(told),
                state="sent",
                order_id=order_id,
                deadline_s=deadline_s,
                was_in_state_3=members.site_id.in_(held),
            )
        if self._row.wave == 0 and await self._count(self._is_due()):
            await self._halt("The canary is offline.")
        else:
            why = "It was offline when its wave began."
            await self._mark(self._is_due(), state="skipped", detail=why)

    async def _soak(self) -> None:
        """A wave has soaked only when each of its sites has been heard after the time is up."""
        row = self._row
        if not await self._count(members.state == "updated"):  # each has since had trouble
            await self._halt("No site has shown that this version runs.")
            return
        if row.soak_ends_s is None:
            await self._set(soak_ends_s=self._now_s + self._plan.soak_min * 60)
            return
        unheard = (members.state == "updated") & (sites.c.heard_s < row.soak_ends_s)
        if self._now_s < row.soak_ends_s or await self._count(unheard, members.wave == row.wave):
            return
        if await self._count(members.wave > row.wave):
            await self._set(wave=row.wave + 1, soak_ends_s=None)
        else:
            await self._set(state="finished", soak_ends_s=None)

    def _is_due(self) -> sa.ColumnElement[bool]:
        return (members.state == "waiting") & (members.wave <= int(self._row.wave))

    async def _order(self, body: Json, expires_s: float, to: Sequence[Row]) -> str:
        draft = orders.Draft(body, expires_s, f"rollout {self._row.id}")
        return await orders.issue(self._db, draft, [Recipient(site.id, False) for site in to])

    async def _lock(self, *which: sa.ColumnElement[bool]) -> Sequence[Row]:
        """By a query, since PostgreSQL takes no list of more than 32,767 ids."""
        chosen = sa.select(members.site_id).select_from(WITH_SITES).where(self._own, *which)
        return await lock_sites(self._db, chosen)

    async def _sites(self, which: sa.ColumnElement[bool]) -> Sequence[Row]:
        query = rollout_sites.select().where(self._own, which)
        return (await self._db.execute(query.order_by(members.wave, members.site_id))).all()

    async def _count(self, *which: sa.ColumnElement[bool]) -> int:
        query = sa.select(sa.func.count()).select_from(WITH_SITES).where(self._own, *which)
        return await self._db.scalar(query) or 0

    async def _mark(self, which: sa.ColumnElement[bool], **values: object) -> None:
        await self._db.execute(rollout_sites.update().where(self._own, which).values(**values))

    async def _set(self, **values: object) -> None:
        await self._db.execute(rollouts.update().where(rollouts.c.id == self._row.id), values)


class RolloutScheduler:
    """A worker's job."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        self._listening_since_s = clock.now_s()

    async def step(self, now_s: float | None = None) -> None:
        now_s = now_s or clock.now_s()
        since_s, self._listening_since_s = self._listening_since_s, now_s
        if not self._twin.broker_is_connected or clock.doubted_s():  # no deadline is yet final
            return
        unsettled = sa.select(members.rollout_id).where(members.state.in_(UNDER_WAY))
        is_due = rollouts.c.state.in_(LIVE) | rollouts.c.id.in_(unsettled)
        async with self._twin.database.reading() as db:
            due = (await db.scalars(sa.select(rollouts.c.id).where(is_due))).all()
        for rollout_id in due:
            query = rollouts.select().where(rollouts.c.id == rollout_id)
            async with self._twin.database.writing() as db:
                if row := (await db.execute(query.with_for_update(skip_locked=True))).first():
                    await RolloutRun(db, row, now_s).step(self._twin.url + PREFIX, since_s)
        self._listening_since_s = since_s  # unless the broker or the database was away
