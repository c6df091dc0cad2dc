"""What the agent's other parts may ask of the control cycle, which is `runtime/cycle.py`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from gridwarden_control import Order, Refused

Refusals = Sequence[Refused | None]


class ControlLoop(Protocol):
    """Only the cycle steps the control core and saves state. Call these on the event loop."""

    is_sound: bool  # whether the last step was taken with no fault

    def submit(self, orders: Sequence[Order], settle: Callable[[Refusals], None]) -> None:
        """Queues orders for the next step, which calls `settle` with a refusal or None for each.

        What `settle` changes in the persistent state is saved in one write with their effect.
        """

    async def obey(self, order: Order) -> Refused | None:
        """Submits one order, and waits for its step and briefly for the disk."""

    def save(self) -> None:
        """Has the next step save the persistent state."""

    def drill(self) -> None:
        """Makes the next step fail, for commissioning. Raises Refused outside test mode."""

    def end_trial(self) -> None:
        """Tells the core that an update's trial is over, so that faults count again."""
