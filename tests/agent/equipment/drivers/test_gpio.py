"""Relays on the gateway's own pins, with a stand-in for the kernel behind gpiod."""

import errno
from itertools import pairwise

import gpiod
import pytest

from tests.agent.equipment.installation import solar
from tests.agent.equipment.simulated_time import in_simulated_time
from tests.sites import works

ACTIVE, INACTIVE = gpiod.line.Value.ACTIVE, gpiod.line.Value.INACTIVE
COIL, OPEN_COIL, CONTACT = 17, 18, 27
GPIO = {"profile": "gpio", "coil": COIL, "contact_input": CONTACT}


class Board:
    """A contactor that follows its coil or, with `latching`, the last pulse."""

    def __init__(self):
        self.closed, self.latching = True, False
        self.claimed, self.levels = {}, []

    def request_lines(self, path, config, consumer):
        assert path == "/dev/gpiochip9"
        ((line, settings),) = config.items()
        if line in self.claimed:
            raise OSError(errno.EBUSY, "Device or resource busy")
        self.claimed[line] = settings.direction
        if settings.direction == gpiod.line.Direction.OUTPUT:
            self.set_value(line, settings.output_value)
        return self

    def set_value(self, line, value):
        assert self.claimed[line] == gpiod.line.Direction.OUTPUT
        self.levels.append((line, value == ACTIVE))
        if not self.latching:
            self.closed = value == ACTIVE
        elif value == ACTIVE:
            self.closed = line == COIL

    def get_value(self, line):
        assert (line, self.claimed[line]) == (CONTACT, gpiod.line.Direction.INPUT)
        return ACTIVE if self.closed else INACTIVE


@pytest.fixture
def board(monkeypatch):
    board = Board()
    monkeypatch.setattr(gpiod, "request_lines", board.request_lines)
    return board


def move_to_board(site, role):
    text = site.path.read_text().replace(f'{site.rig.address(role)}"', 'gpio:///dev/gpiochip9"')
    site.path.write_text(text)


@in_simulated_time
async def test_a_held_contactor_is_not_dropped_at_the_start_and_then_obeys(install, board):
    async with install(works(switch=GPIO), models={"switch": "modbus-relay"}) as site:
        move_to_board(site, "switch")
        await site.run(2)
        assert set(board.levels) == {(COIL, True)}
        site.order("disconnect")
        await site.run(1)
        assert (board.closed, site.status.switch.position) == (False, "open")


@in_simulated_time
async def test_a_latching_contactor_gets_one_pulse_for_each_order(install, board):
    board.latching = True
    tables = works(switch=GPIO | {"open_coil": OPEN_COIL, "pulse_s": 0.2})
    async with install(tables, models={"switch": "modbus-relay"}) as site:
        move_to_board(site, "switch")
        await site.run(1)
        for do in ("disconnect", "reconnect"):
            site.order(do)
            await site.run(12)
    pulses = [(one, then) for one, then in pairwise(board.levels) if one[1]]
    assert pulses == [((line, True), (line, False)) for line in (OPEN_COIL, COIL)]


@in_simulated_time
async def test_an_isolator_opens_in_state_3(install, board):
    async with install(solar(isolator=GPIO), models={"pv isolator": "modbus-relay"}) as site:
        move_to_board(site, "pv isolator")
        await site.run(1)
        assert board.closed
        await site.rig.unplug("meter")
        await site.run(6)
        assert not board.closed


@in_simulated_time
async def test_a_line_that_another_program_holds_is_named(install, board):
    board.claimed[CONTACT] = None
    async with install(works(switch=GPIO), models={"switch": "modbus-relay"}) as site:
        move_to_board(site, "switch")
        await site.run(1)
        assert "Cannot claim line 27 of /dev/gpiochip9" in site.fault("switch")
