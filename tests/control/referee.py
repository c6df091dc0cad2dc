"""The safety invariants, judged from outside. It imports nothing of the core's, on purpose."""

from typing import Any, NamedTuple

LIMITS_A = {"import": 60, "export": 16}
SAFE_A = {"pv": 4, "heater": 0, "battery": 0}
RESPONSE_S = 60
DROPOUT_S = 5
OPEN_MIN = 5
HOUR, DAY = 3600, 86_400


class Seen(NamedTuple):
    """One step: what went in at true time `t`, and what came out."""

    t: float
    amperes: float | None
    fault: str | None
    orders: tuple[Any, ...]
    outputs: Any
    status: Any

    def sender_of(self, name):
        return next((order.by for order in self.orders if order.name == name), None)


class Referee:
    def __init__(self, installation):
        self._domestic = installation == "domestic"
        self._latched_t = None
        self._latched_in_test = self._internal = False
        self._excess = set()
        self._resets_t = []
        self._test_t = self._lockout_until_t = float("-inf")

    def started(self, t):
        self._heard_t, self._over, self._over_t = t, None, None
        self._setpoints_a = SAFE_A

    def judge(self, seen):
        if seen.amperes is not None:
            flows_a = {"import": seen.amperes, "export": -seen.amperes}
            self._heard_t = seen.t
            self._over = next((way for way in flows_a if flows_a[way] > LIMITS_A[way]), None)
        self._never_over_the_limit_for_too_long_without_state_3(seen)
        self._never_out_of_a_latched_state_3_without_a_valid_reset(seen)
        self._never_closed_during_a_lockout(seen)
        self._no_set_point_raised_on_stale_data(seen)

    def _never_over_the_limit_for_too_long_without_state_3(self, seen):
        if seen.status.cls.state in (3, 4):
            self._over_t = None
            return
        assert seen.t - self._heard_t <= DROPOUT_S, "blind, and not in state 3"
        if not self._over:
            self._over_t = None
        elif self._over_t is None:
            self._over_t = seen.t
        else:
            assert seen.t - self._over_t <= RESPONSE_S, "over the limit, and not in state 3"

    def _never_out_of_a_latched_state_3_without_a_valid_reset(self, seen):
        cls = seen.status.cls
        latched = [one for one in cls.failures if one.cause != "communication"]
        if cls.test_mode:
            self._test_t = seen.t
        if latched:
            assert cls.state in (3, 4), "latched, and not in state 3"
            excess = [one for one in latched if one.cause != "internal"]
            self._excess = {way for one in excess for way in one.directions}
            self._internal = excess != latched
            if self._latched_t is None:
                self._latched_t = seen.t
                self._latched_in_test = seen.t - self._test_t <= RESPONSE_S + 1
        elif self._latched_t is not None:
            self._check_reset(seen)
            self._latched_t = None

    def _check_reset(self, seen):
        by = seen.sender_of("reset")
        assert by, "left state 3 with no reset"
        assert self._over not in self._excess, "reset while over the limit"
        assert not (self._internal and seen.fault), "reset while at fault"
        if self._latched_in_test:
            return
        if not self._domestic:
            assert seen.t - self._latched_t >= 4 * HOUR, "reset within 4 hours"
        elif by != "installer":
            self._resets_t = [t for t in self._resets_t if seen.t - t <= 30 * DAY] + [seen.t]
            assert len(self._resets_t) <= 3, "a fourth reset in 30 days"

    def _never_closed_during_a_lockout(self, seen):
        if seen.sender_of("cancel_window"):
            self._lockout_until_t = seen.t
        if any(event.fields.get("cause") == "demand_limit" for event in seen.outputs.events):
            self._lockout_until_t = seen.t + OPEN_MIN * 60
        if seen.t < self._lockout_until_t:
            assert seen.outputs.switch_closed is False, "closed during a lockout"

    def _no_set_point_raised_on_stale_data(self, seen):
        before_a, self._setpoints_a = self._setpoints_a, seen.outputs.setpoints_a
        if seen.amperes is None and seen.status.cls.state != 4:
            for name, setpoint_a in self._setpoints_a.items():
                assert abs(setpoint_a) <= abs(before_a[name]), f"{name} raised on stale data"
