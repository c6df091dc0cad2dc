from gridwarden_agent.runtime.sampler import Sampler
from gridwarden_control import Phase


def test_a_sample_is_the_mean_of_the_readings_in_its_period():
    sampler = Sampler(60)
    assert sampler.add(120, (Phase(230, 10, 2300),)) is None
    assert sampler.add(150, None) is None
    assert sampler.add(179, (Phase(240, 20, -300),)) is None
    assert sampler.add(180, (Phase(1, 1, 1),)) == {"time_s": 120, "phases": [[235, 15, 1000]]}


def test_a_period_with_no_reading_is_a_gap_and_not_a_zero():
    sampler = Sampler(60)
    assert [sampler.add(wall_s, None) for wall_s in (120, 180, 240)] == [None] * 3
