"""The three ways in which the product says no."""


class InputError(Exception):
    """Input that cannot be used. The text names the place, the cause and the fix.

    `field` is the name of the field at fault, or a path to it such as hours.start.
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field

    def at(self, place: object) -> "InputError":
        """The same error, with the file or line that it came from in front."""
        return InputError(f"{place}: {self}")


class Refused(Exception):
    """A well-formed command that the rules do not allow now."""

    def __init__(self, reason: str, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail
        self.field = field


class Unreachable(Exception):
    """Something that is needed does not answer. The text says what to check."""
