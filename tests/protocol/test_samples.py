import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden_control import Phase
from gridwarden_protocol.samples import Sample, fits, pack, unpack

PHASES = st.builds(Phase, st.floats(0, 80_000), st.floats(0, 10_000), st.floats(-1e9, 1e9))
READINGS = st.lists(PHASES, min_size=1, max_size=3).map(tuple)
SAMPLES = st.builds(Sample, st.integers(1, 2**40), st.integers(0, 2**33), READINGS)
ONE = Sample(1, 60, (Phase(230.04, 10.126, -2329.4),))


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.lists(SAMPLES, max_size=8))
def test_samples_come_back_to_within_half_a_count(samples):
    for sent, got in zip(samples, unpack(pack(samples)), strict=True):
        assert fits(sent)
        assert got[:2] == sent[:2]
        for before, after in zip(sent.phases, got.phases, strict=True):
            errors = [abs(a - b) for a, b in zip(before, after, strict=True)]
            assert max(errors[0] / 0.1, errors[1] / 0.01, errors[2]) <= 0.5001


def test_the_resolution_is_a_tenth_of_a_volt_ten_milliamperes_and_a_watt():
    assert unpack(pack([ONE])) == [Sample(1, 60, (Phase(230.0, 10.13, -2329),))]


@pytest.mark.parametrize(
    "columns",
    [
        pack([ONE])[:-1],
        [*pack([ONE])[:-1], []],
        pack([ONE._replace(time_s=-1)]),
        pack([ONE._replace(phases=())]),
    ],
    ids=["a column short", "ragged", "before 1970", "no phase"],
)
def test_columns_that_no_gateway_packed_are_refused(columns):
    with pytest.raises(ValueError, match=r"columns|range|shorter"):
        unpack(columns)


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e20])
def test_a_value_that_the_twin_would_refuse_does_not_fit(value):
    assert not fits(ONE._replace(phases=(Phase(230, 1, value),)))
