"""What the domain raises, besides the control core's InputError, Refused and Unreachable."""

from typing import TypeVar

from gridwarden_control.parsing import shown

T = TypeVar("T")


class NotFound(Exception):
    """The thing that was asked for does not exist, or is not this principal's to see."""

    def __init__(self, noun: str, id: str | None = None) -> None:
        super().__init__(
            f"There is no such {noun}." if id is None else f"There is no {noun} {shown(id)}."
        )
        self.reason = f"no_such_{noun}"


def found(value: T | None, noun: str, id: str | None = None) -> T:
    if value is None:
        raise NotFound(noun, id)
    return value
