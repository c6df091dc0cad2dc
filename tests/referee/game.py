"""Draws what people, machines and the link do, and holds the result against the model."""

import random
from itertools import count

from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.events import iso_time
from tests.referee.model import SWITCHING, Model, Order
from tests.referee.site import INSTALLED_A, LOAD_KW, OWN_SETTINGS
from tests.referee.world import World

SOURCES = ("envelope", "flex")
MOVES = 45
QUIET_FOR_S = 200  # beyond the longest random delay
NOT_ACTING = ("ended", "withdrawn", "none")


async def play(release, folder, seed):
    """A failure's note has the moves that led to it."""
    draw, model = random.Random(seed), Model(release.is_first)
    folder.mkdir(exist_ok=True)
    async with World(release, folder, draw, model) as world:
        await world.open()
        game = Game(world, model, draw)
        try:
            await game.play()
        except AssertionError as error:
            error.add_note("\n".join([f"Seed {seed}:", *game.log]))
            raise


class Game:
    def __init__(self, world, model, draw):
        self.world, self.site, self.model, self.draw = world, world.site, model, draw
        self.log = []
        self._serial = count(3)

    async def play(self):
        draw, is_first = self.draw, self.world.release.is_first
        self.site.clock_error_s = 0 if is_first else draw.choice([0, 0, 5 * HOUR_S])
        await self.world.enrol()
        if draw.random() < 0.8:
            await self.world.settle()
        # Each game dwells on a few kinds of order, so that they meet each other often.
        kinds = [
            self.window,
            self.message,
            self.setting,
            self.remote_limit,
            self.limits,
            self.switch,
        ]
        weights = dict.fromkeys(draw.sample(kinds, draw.choice([1, 1, 2, 3])), 0)
        weights = dict.fromkeys(weights, 12 / len(weights))
        weights |= {self.withdraw: 5, self.wait: 4, self.on_site: 2, self.go_quiet: 2}
        weights |= {self.report: 3, self.push: 4, self.deliver: 8, self.lose: 2, self.exchange: 3}
        mishaps = [self.restart, self.wipe, self.back_up_or_restore, self.jump_clock, self.fault]
        weights |= dict.fromkeys(draw.sample(mishaps, draw.randint(1, 4)), 1.5)
        for move in draw.choices(list(weights), list(weights.values()), k=MOVES):
            self.log.append(f"{iso_time(self.world.now_s)[11:19]} {move.__name__}")
            self.log[-1] += f" {await move() or ''}"
            if draw.random() < 0.3:
                await self.check_claims()
        await self.go_quiet()
        if draw.random() < 0.5:  # whatever stands by now must come back
            self.log.append(f"wipe {await self.wipe()}")
            await self.go_quiet()

    # What the utility does

    async def window(self):
        start_s = self.world.now_s + self.draw.choice([0, 120, 900, DAY_S])
        end_s = start_s + self.draw.choice([300, 1800])
        kw = self.draw.choice([LOAD_KW / 2, 100, 100, 900])
        fields = {"kind": "restricted", "start": iso_time(start_s), "end": iso_time(end_s)}
        fields |= {"import_kw": kw, "short_notice": True}
        return await self._send("/windows", fields, "window", end_s, is_valid=kw < 900)

    async def message(self):
        if sum(one.kind == "message" for one in self.model.orders.values()) < 20:  # all are kept
            return await self._send("/messages", {"text": "Hello."}, "message", self._in(7 * DAY_S))
        return None

    async def setting(self):
        key, value = self._some_setting()
        blci, is_valid = {key: value}, self.draw.random() < 0.8
        blci |= {} if is_valid else {"threshold_import_kw": 900}
        fields, known = {"do": "configure", "blci": blci}, {"key": key, "value": value}
        return await self._send("/commands", fields, "configure", 1e12, is_valid=is_valid, **known)

    async def remote_limit(self):
        amperes = self.draw.choice([next(self._serial) + 10] * 4 + [None, INSTALLED_A + 50])
        for_s = self.draw.choice([63, 603, 7203])
        fields = {"do": "remote_limit", "export_limit_a": amperes, "for_s": for_s}
        known = {"value": amperes, "is_valid": (amperes or 0) <= INSTALLED_A}
        return await self._send("/commands", fields, "remote_limit", self._in(for_s), **known)

    async def limits(self):
        draw, serial = self.draw, next(self._serial)
        first_s, length_s = self._in(draw.choice([-97, 3, 303])), draw.choice([200, 3600])
        steps = [
            (first_s + n * length_s, first_s + (n + 1) * length_s, round(serial / 5 + n / 100, 2))
            for n in range(draw.randint(0, 3))
        ]
        default = draw.choice([None] * len(steps) + [{}, {"export_kw": round(serial / 5 + 0.1, 2)}])
        spans = [{"start": iso_time(a), "end": iso_time(b), "export_kw": kw} for a, b, kw in steps]
        fields = {"source": draw.choice(SOURCES), "steps": spans, "default": default}
        known = {"key": fields["source"], "steps": steps, "value": default}
        known["is_valid"] = not self.world.release.is_first
        expires_s = steps[-1][1] if default is None else 1e12
        return await self._send("/limits", fields, "limits", expires_s, **known)

    async def switch(self):
        kind, for_s = self.draw.choice(SWITCHING), self.draw.choice([63, 903, DAY_S])
        fields, as_group = {"do": kind, "expires_in_s": for_s}, None
        if kind == "reconnect" and self.draw.random() < 0.25:  # the end of a group's outage
            await self._send("/commands", {"do": "disconnect"}, "disconnect", self._in(900), True)
            await self.world.settle()
            await self.world.pass_time(100)
            as_group = True
        sent = await self._send("/commands", fields, kind, self._in(for_s), as_group)
        if as_group or self.draw.random() < 0.2:  # within a group's random delay
            await self.world.settle()
            return f"{sent}, then {await self._switch_on_site(self.draw.choice(SWITCHING))}"
        return sent

    async def withdraw(self):
        recent = [x for x in self.model.orders.values() if not (x.is_withdrawn or x.is_lost)][-4:]
        if not recent:
            return None
        order = self.draw.choice(recent)
        if order.kind == "window" and self.draw.random() < 0.3:
            await self.world.api.post(
                "/commands", {"do": "cancel_window", "id": order.id, "sites": ["farm"]}
            )
        elif not (await self.world.api.request("DELETE", f"/orders/{order.id}")).ok:
            is_moot = order.expires_s <= self.world.now_s or order.is_cancelled_on_site
            may_be_late = order.kind in SWITCHING or is_moot or order.is_in_doubt
            assert may_be_late or not order.is_valid, f"{order} could not be withdrawn."
            return f"{order.id}: too late"
        order.is_withdrawn = True
        return order.id

    # What happens at the site

    async def on_site(self):
        draw, model, site = self.draw, self.model, self.site
        act = draw.choice(["disconnect", "reconnect", "reconnect", "configure", "cancel_window"])
        if act == "configure":
            key, value = self._some_setting()
            assert await site.obey("installer", do=act, blci={key: value})
            model.set_on_site(key, value)
            return f"{key} = {value}"
        if act == "cancel_window" and (booked := sorted(site.truth().booked)):
            order = model.orders[draw.choice(booked)]
            assert await site.obey("installer", do=act, id=order.id)
            order.is_cancelled_on_site, order.is_acknowledged = True, False
            return f"cancels {order.id}"
        return await self._switch_on_site(act) if act in SWITCHING else None

    async def _switch_on_site(self, act):
        party = self.draw.choice(["customer", "installer"])
        if await self.site.obey(party, do=act):
            self.model.switched_on_site(party, act, self.world.now_s)
        return f"{party} {act}"

    async def fault(self):
        plant, name = self.site.plant, self.draw.choice(["is_stuck", "is_unplugged"])
        setattr(plant, name, not getattr(plant, name))
        await self.site.step()
        return f"{name} = {getattr(plant, name)}"

    async def restart(self):
        await self.site.start()

    async def wipe(self):
        self.model.wiped(is_open=not self.site.plant.closed)
        await self.world.wipe(replace := self.draw.random() < 0.3)
        return "and replace" * replace

    # What happens to the twin, and to time

    async def back_up_or_restore(self):
        doubts = sum(order.is_in_doubt for order in self.model.orders.values())
        if self.world.has_backup and doubts < 5 and self.draw.random() < 0.7:
            self.model.restored()
            await self.world.restore()
            return "restore"
        self.model.backed_up()
        self.world.back_up()
        return "back up"

    async def jump_clock(self):
        """A clock is wrong for a few exchanges, and then comes back."""
        world, site, draw = self.world, self.site, self.draw
        await world.settle()
        error_s = draw.choice([3 * DAY_S, -3 * DAY_S, 2000 * DAY_S])
        whose = draw.choice(
            ["twin's", "twin's at a start", "gateway's"][: 2 if world.release.is_first else 3]
        )
        if whose == "gateway's":
            site.clock_error_s += error_s
        elif whose == "twin's":
            world.twin_error_s = error_s
        else:
            await world.restart_twin(abs(error_s))
        await world.pass_time(20)
        await world.exchange()
        await world.pass_time(20)
        if whose == "gateway's":
            site.clock_error_s -= error_s
        elif whose == "twin's":
            world.twin_error_s = 0
        else:
            await world.restart_twin()
        await world.pass_time(5)
        await world.settle()
        return f"the {whose} by {error_s}"

    async def wait(self):
        await self.world.pass_time(for_s := self.draw.choice([10, 70, 70, 400, 1000]))
        return for_s

    # What the link does

    async def report(self):
        if self.draw.random() < 0.3:
            self.site.reconnect_link()
        await self.world.send_report()

    async def push(self):
        await self.world.send_push()

    async def deliver(self):
        world = self.world
        ways = [(world.up, world.deliver_up), (world.down, world.deliver_down)]
        if waiting := [way for way in ways if way[0]]:
            letters, deliver = self.draw.choice(waiting)
            await deliver(index := self.draw.randrange(len(letters)))
            return f"{deliver.__name__} {index}"
        return None

    async def lose(self):
        self.draw.choice([self.world.up, self.world.down]).clear()

    async def exchange(self):
        await self.world.exchange()

    # The verdicts

    async def go_quiet(self):
        self.site.plant.is_stuck = self.site.plant.is_unplugged = False
        for for_s in (QUIET_FOR_S, QUIET_FOR_S, 0):
            await self.world.settle()
            await self.world.pass_time(for_s)
        self.check_state()
        self.check_supply()
        await self.check_claims(is_quiet=True)

    def check_state(self):
        """(a) Once the link is quiet, the site does what the standing orders say."""
        model, truth, now_s = self.model, self.site.truth(), self.world.now_s
        assert not model.overdue(now_s)
        for key in OWN_SETTINGS:
            assert self._plain(truth.settings[key]) in model.allowed_settings(key), key
        assert truth.remote_a in model.allowed_remote_a(now_s)
        for source in SOURCES:
            assert truth.source_kw.get(source) in model.allowed_source_kw(source, now_s), source
        for kind, held in (("window", truth.booked), ("message", truth.messages)):
            must, may = model.must_have(kind, now_s)
            assert must <= held <= may, kind
        assert truth.holds & {"utility", "utility_group"} in model.allowed_holds()

    def check_supply(self):
        """(c) No supply stays off without a reason that stands, and none is on despite one."""
        model, truth = self.model, self.site.truth()
        assert truth.holds & {"customer", "installer"} == model.local_holds
        assert model.may_have_lost_state or "state_lost" not in truth.holds
        assert truth.running or not truth.is_locked_out
        assert truth.closed == (not truth.holds and not truth.is_locked_out)

    async def check_claims(self, is_quiet=False):
        """(b) No effect claims more than was true when the site last reported."""
        effects = await self.world.effects()
        for id, shown in effects.items():
            if not (order := self.model.orders.get(id)):
                continue
            if order.kind == "message" and order.is_in_doubt and self.world.release.is_first:
                continue  # its status does not show messages
            acts = self.world.reported and self._acts(order, self.world.reported)
            claim = f"{order} is {shown['effect']}: {shown['why']}"
            assert acts or shown["effect"] != "in_force", claim
            if is_quiet and order.kind not in SWITCHING and not order.is_in_doubt:
                assert not (acts and shown["effect"] in (*NOT_ACTING, "waiting", "unknown")), claim

    def _acts(self, order, truth):
        match order.kind:
            case "window":
                return order.id in truth.running
            case "message":
                return order.id in truth.messages
            case "configure":
                return self._plain(truth.settings[order.key]) == order.value
            case "remote_limit":
                return truth.remote_a == order.value
            case "limits":
                own_kw = [*(kw for *_, kw in order.steps), *(order.value or {}).values()]
                return truth.source_kw.get(order.key) in own_kw
            case "disconnect":
                return order.hold in truth.holds and not truth.closed
            case "reconnect":
                return truth.closed

    async def _send(self, route, fields, kind, expires_s, as_group=None, **known):
        as_group = as_group or self.draw.random() < 0.4
        targets = {"groups": ["all"]} if as_group else {"sites": ["farm"]}
        sent = await self.world.api.post(route, fields | targets)
        order = Order(sent["id"], kind, expires_s, as_group=as_group, **known)
        self.model.orders[order.id] = order
        return f"{order.id} {fields | targets}"

    def _some_setting(self):
        key, serial = self.draw.choice(list(OWN_SETTINGS)), next(self._serial)
        schedule = [{"start": "23:00", "end": "23:30", "import_kw": 100 + serial}]
        return key, schedule if key == "weekdays" else serial

    def _in(self, seconds):
        return self.world.now_s + seconds

    @staticmethod
    def _plain(value):
        """A schedule as it was written, without the fields that were left to their defaults."""
        if isinstance(value, list):
            return [{name: one for name, one in interval.items() if one} for interval in value]
        return value
