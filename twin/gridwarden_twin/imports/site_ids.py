"""Finds the sites that a file names, though a spreadsheet may have made numbers of their ids."""

import re
from collections import defaultdict
from collections.abc import Iterable

from gridwarden_control import InputError
from gridwarden_control.parsing import shown
from gridwarden_twin.spreadsheets import as_written

NUMBER = re.compile(r"([0-9]+|[0-9]{1,3}(?:[,. \xa0][0-9]{3})+)(?:[.,]00?)?")
ROUNDED = re.compile(r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+")


class SiteIds:
    def __init__(self, known: Iterable[str]) -> None:
        self._known = set(known)
        self._alike = defaultdict[str, list[str]](list)
        for site_id in sorted(self._known):
            self._alike[site_id.lower().lstrip("0")].append(site_id)
        self.mended: dict[str, str] = {}

    def find(self, cell: str) -> str:
        if (text := as_written(cell)) in self._known:
            return text
        if not text:
            raise InputError("it names no site. Name one, or remove the row.")
        if ROUNDED.fullmatch(text):
            raise InputError(
                f"a spreadsheet has rounded the site's id to {shown(text)}. "
                "Format that column as text, and fill it in again."
            )
        number = NUMBER.fullmatch(text)
        key = re.sub(r"\D", "", number[1]) if number else text.lower()
        alike = self._alike.get(key.lstrip("0"), [])
        if number and len(alike) == 1:
            return self.mended.setdefault(text, alike[0])
        hint = f" Did you mean {' or '.join(alike[:3])}?" if alike else ""
        raise InputError(f"there is no site called {shown(text)}.{hint}")
