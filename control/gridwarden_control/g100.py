"""Every figure of the CLS standard, in one named profile."""

from typing import NamedTuple

from gridwarden_control.durations import DAY_S, HOUR_S
from gridwarden_control.readings import Direction


class VoltageBand(NamedTuple):
    """Shares of nominal voltage (G100 Table 1)."""

    state_2_low: float
    low: float
    high: float
    state_2_high: float


class Profile(NamedTuple):
    name: str
    tolerance: float  # the share of the greater limit by which a meter may be wrong
    counts_after_s: float
    min_gap_s: float
    counting_period_s: float
    most_counted: int
    slow_response_s: int
    most_total_s: float
    reset_period_s: float
    resets_before_inquiry: int
    non_domestic_wait_s: float
    domestic_most_a: float
    domestic_presets_a: dict[Direction, tuple[int, ...]]
    voltage_bands: dict[str, VoltageBand]


G100 = Profile(
    name="EREC G100 Issue 2, SP Energy Networks edition",
    tolerance=0.02,
    counts_after_s=15,
    min_gap_s=600,
    counting_period_s=DAY_S,
    most_counted=3,
    slow_response_s=180,
    most_total_s=480,
    reset_period_s=30 * DAY_S,
    resets_before_inquiry=3,
    non_domestic_wait_s=4 * HOUR_S,
    domestic_most_a=100,
    domestic_presets_a={"export": (0, 16, 32, 60, 80, 100), "import": (60, 80, 100)},
    voltage_bands={
        "LV": VoltageBand(0.93, 0.94, 1.10, 1.11),
        "HV": VoltageBand(0.93, 0.94, 1.06, 1.07),
        "EHV": VoltageBand(0.93, 0.94, 1.06, 1.07),
        "132kV": VoltageBand(0.89, 0.90, 1.10, 1.11),
    },
)
