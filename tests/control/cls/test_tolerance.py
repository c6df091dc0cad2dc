"""A meter is not exact, so a band around zero is no current."""

import pytest

from gridwarden_control import InputError, Phase, Readings
from tests.control.harness import PV, cls_site, settings_of


def state_after_two_minutes(site, current_a, power_w):
    for _ in range(120):
        site.t += 1
        site.controller.step(site.now, Readings((Phase(230, current_a, power_w),)))
    return site.status.cls.state


@pytest.mark.parametrize(
    ("current_a", "power_w", "state"),
    [(0.009, -2, 1), (1.5, -2, 1), (1.5, 0, 1), (0.2, -46, 1), (1.5, -47, 3), (0.21, -48, 3)],
)
@pytest.mark.parametrize("import_limit_a", [None, 60])
def test_only_active_export_beyond_the_band_breaks_a_limit_of_zero(
    current_a, power_w, state, import_limit_a
):
    site = cls_site(export_limit_a=0, import_limit_a=import_limit_a)
    assert state_after_two_minutes(site, current_a, power_w) == state


@pytest.mark.parametrize(("current_a", "power_w", "state"), [(1.5, 2, 1), (0.21, 48, 3)])
def test_an_import_limit_of_zero_has_the_same_band(current_a, power_w, state):
    assert state_after_two_minutes(cls_site(import_limit_a=0), current_a, power_w) == state


@pytest.mark.parametrize("power_w", [-2, 0, 2])
def test_reactive_current_above_the_import_limit_is_still_an_excursion(power_w):
    assert state_after_two_minutes(cls_site(), 61, power_w) == 3


@pytest.mark.parametrize(("limit_a", "amperes", "state"), [(0, -1, 1), (0, -1.1, 2), (2, -2.01, 2)])
def test_a_wider_band_raises_no_limit_that_is_above_it(limit_a, amperes, state):
    site = cls_site(export_limit_a=limit_a, tolerance_a=1)
    site.inject(amperes)
    assert site.state == state


def test_an_offset_does_not_cut_off_an_inverter_that_sleeps():
    site = cls_site([PV | {"isolator": {}, "stops_when_silent": True}], export_limit_a=0)
    site.silent.add("pv")
    site.inject(-0.009, for_s=60)
    assert site.events("device_isolated") == []


@pytest.mark.parametrize(
    ("export_a", "import_a", "usual_a", "most_a"),
    [(16, 60, 0.2, 1.2), (5, None, 0.1, 0.1), (0, None, 0.2, 0.2), (0, 0, 0.2, 0.2)],
)
def test_the_band_is_at_most_2_percent_of_the_greater_limit(export_a, import_a, usual_a, most_a):
    limits_a = {"export_limit_a": export_a, "import_limit_a": import_a}
    assert settings_of(cls_site(**limits_a).tables).tolerance_a == usual_a
    assert settings_of(cls_site(**limits_a, tolerance_a=most_a).tables).tolerance_a == most_a
    with pytest.raises(InputError, match=f"tolerance_a = .* must be from 0 to {most_a}"):
        cls_site(**limits_a, tolerance_a=most_a + 0.01)
