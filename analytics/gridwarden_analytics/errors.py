"""How analytics says no. It knows no other part, so it has an error of its own."""

import json


class DataError(Exception):
    """Input that cannot be used. The text names the place, the cause and the fix."""

    def at(self, place: object) -> "DataError":
        """The same error, with the file or line that it came from in front."""
        return DataError(f"{place}: {self}")


def quoted(text: object) -> str:
    """A user's text, short enough for a message."""
    whole = printable(str(text)[:61])
    return json.dumps(whole if len(whole) <= 60 else whole[:57] + "...", ensure_ascii=False)


def printable(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
