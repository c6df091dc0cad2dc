import pytest


@pytest.fixture(params=[0.25, 1.0], ids="{:g}s".format)
def step_s(request):
    """The agent's cycle, and replay's."""
    return request.param
