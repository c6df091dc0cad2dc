"""What a site should be doing. It shares no code with the twin or the agent.

It is told what the link decided: which orders arrived, and which answers got back. Where a restore
or a wipe has destroyed the only record of something, that order is in doubt, and the site may act
as if it stood or as if it did not.
"""

from dataclasses import dataclass, field
from itertools import combinations

from tests.referee.site import FALLBACK_A, INSTALLED_A, OWN_SETTINGS

SWITCHING = ("disconnect", "reconnect")


@dataclass
class Order:
    id: str
    kind: str
    expires_s: float
    value: object = None  # no two orders have the same, so what a site does shows whose it is
    key: str = ""  # the setting, or the source
    is_valid: bool = True
    as_group: bool = False
    ran_s: float = 0
    steps: list = field(default_factory=list)  # (start_s, end_s, kW)
    is_withdrawn: bool = False
    has_run: bool = False
    is_acknowledged: bool = False
    is_cancelled_on_site: bool = False
    is_lost: bool = False  # by the twin
    is_in_doubt: bool = False

    @property
    def hold(self):
        return "utility_group" if self.as_group else "utility"

    def lifts(self, hold):
        return self.kind == "reconnect" and (hold == "utility_group" or not self.as_group)


class Model:
    def __init__(self, is_first_release):
        self.is_first_release = is_first_release
        self.orders = {}
        self.switched = []  # the switch orders that ran, in turn
        self.local_holds = set()
        self.changed_on_site, self.ever_on_site = {}, {key: [] for key in OWN_SETTINGS}
        self.may_have_lost_state = False
        self._at_backup = {}

    def answered(self, id, state, now_s):
        if order := self.orders.get(id):
            if state == "expired":
                assert now_s >= order.expires_s - 1, f"{order} was dropped before its time."
            elif order.kind != "reconnect":  # which is refused where it has nothing to lift
                assert order.is_valid == (state == "applied"), f"{order} was {state}."
            if state == "applied" and not (order.has_run and order.is_acknowledged):
                self._note_switching(order, now_s)
            order.has_run |= state == "applied" or order.kind == "reconnect" != state == "refused"

    def acknowledged(self, ids):
        for id in ids & self.orders.keys():
            self.orders[id].is_acknowledged = True

    def settings_arrived(self, changes):
        for key in changes:
            self.changed_on_site.pop(key, None)

    def set_on_site(self, key, value):
        self.changed_on_site[key] = value
        self.ever_on_site[key].append(value)

    def switched_on_site(self, party, act, now_s):
        (self.local_holds.add if act == "disconnect" else self.local_holds.discard)(party)
        if act == "disconnect" and self.is_first_release:  # a known fault of that release
            self._doubt_waiting_reconnects(now_s)

    def wiped(self, is_open):
        self.local_holds, self.changed_on_site = set(), {}
        self.may_have_lost_state = is_open
        for order in self.orders.values():
            order.is_in_doubt |= order.has_run and not order.is_acknowledged

    def backed_up(self):
        self._at_backup = {id: dict(vars(order)) for id, order in self.orders.items()}

    def restored(self):
        for id, order in self.orders.items():
            then = self._at_backup.get(id)
            order.is_in_doubt |= then != vars(order) or (
                order.kind in SWITCHING and not order.has_run
            )
            order.is_in_doubt |= (
                order.kind == "message" and self.is_first_release and order.is_withdrawn
            )
            order.is_lost = then is None or then["is_lost"]
            order.is_withdrawn = then is not None and then["is_withdrawn"]
            order.is_acknowledged = then is not None and then["is_acknowledged"]

    def dead(self, now_s):
        """The orders that the twin must no longer send."""
        return {
            order.id
            for order in self.orders.values()
            if not (order.is_in_doubt or order.has_run)
            and (
                order.is_withdrawn
                or now_s > order.expires_s
                or self._is_called_off(order, lambda later: later.has_run and later.is_acknowledged)
            )
        }

    def overdue(self, now_s):
        """The orders that a site with a quiet link should have had by now, and has not."""
        dead = self.dead(now_s + 1)
        return [
            order
            for order in self.orders.values()
            if order.is_valid and not (order.has_run or order.is_in_doubt or order.id in dead)
            if not self._is_called_off(order, lambda later: later.has_run)
        ]

    def allowed_settings(self, key):
        if key in self.changed_on_site:
            return [self.changed_on_site[key]]
        own = [OWN_SETTINGS[key], *self.ever_on_site[key]]
        cases = self._cases(["configure"], key)
        return [value for stand in cases for value in ([stand[-1].value] if stand else own)]

    def allowed_remote_a(self, now_s):
        def limit_a(stand):
            if not stand or stand[-1].value is None:
                return INSTALLED_A
            return stand[-1].value if now_s < stand[-1].expires_s else FALLBACK_A

        return [limit_a(stand) for stand in self._cases(["remote_limit"])]

    def allowed_source_kw(self, source, now_s):
        def limit_kw(stand):
            step_kw = default_kw = None
            for order in stand:
                if order.steps and order.steps[0][0] <= now_s:
                    covering = [
                        kw for start_s, end_s, kw in order.steps if start_s <= now_s < end_s
                    ]
                    step_kw = covering[0] if covering else None
                if order.value is not None:
                    default_kw = order.value.get("export_kw")
            return default_kw if step_kw is None else step_kw

        return [limit_kw(stand) for stand in self._cases(["limits"], source)]

    def allowed_holds(self):
        def holds(ran):
            found = set()
            for order in ran:
                found |= {order.hold} if order.kind == "disconnect" else set()
                found = {hold for hold in found if not order.lifts(hold)}
            return found

        return [holds(ran) for ran in _with_and_without_doubts(self.switched)]

    def must_have(self, kind, now_s):
        """Of windows or messages: the ids that the site must hold, and those that it may."""
        own = [order for order in self.orders.values() if order.kind == kind]
        stand = {x.id for x in own if x.has_run and not (x.is_withdrawn or x.is_cancelled_on_site)}
        doubtful = {order.id for order in own if order.is_in_doubt}
        over = {order.id for order in own if order.expires_s <= now_s}
        if kind == "message" and self.is_first_release:  # it cannot take one back
            doubtful |= {order.id for order in own if order.is_withdrawn}
        if kind == "window":  # it starts and ends after a random delay
            stand -= {order.id for order in own if order.expires_s + 100 <= now_s}
        return stand - doubtful - over, stand | doubtful

    def _note_switching(self, order, now_s):
        """A disconnect cancels a group's reconnect that is still waiting out its delay."""
        if order.kind in SWITCHING:
            if order.kind == "disconnect":
                self._doubt_waiting_reconnects(now_s)
            order.ran_s = now_s
            self.switched.append(order)

    def _doubt_waiting_reconnects(self, now_s):
        for order in self.switched:
            may_wait = order.as_group and now_s - order.ran_s <= 100
            order.is_in_doubt |= may_wait and order.kind == "reconnect"

    def _cases(self, kinds, key=""):
        own = [x for x in self.orders.values() if x.kind in kinds and x.key == key and x.has_run]
        return _with_and_without_doubts([x for x in own if x.is_in_doubt or not x.is_withdrawn])

    def _is_missed_outage(self, later, order, orders, has_counted):
        """A group's disconnect and its reconnect, both unheard, spare a site's own reconnect."""
        is_outage = later.kind == "disconnect" and later.as_group and not order.as_group
        return (is_outage and not has_counted(later)) and any(
            one.kind == "reconnect" and one.as_group and not one.is_lost
            for one in orders[orders.index(later) + 1 :]
            if not one.is_withdrawn or (one.has_run and not has_counted(one))
        )

    def _is_called_off(self, order, counts_though_withdrawn):
        orders = list(self.orders.values())
        return order.kind in SWITCHING and any(
            later.kind == "disconnect" != order.kind
            or (order.kind == "disconnect" and later.lifts(order.hold))
            for later in orders[orders.index(order) + 1 :]
            if not self._is_missed_outage(later, order, orders, counts_though_withdrawn)
            if not (later.is_lost or (later.is_withdrawn and not counts_though_withdrawn(later)))
        )


def _with_and_without_doubts(orders):
    doubtful = [place for place, order in enumerate(orders) if order.is_in_doubt]
    for size in range(len(doubtful) + 1):
        for left_out in combinations(doubtful, size):
            yield [order for place, order in enumerate(orders) if place not in left_out]
