"""[blci] settings changed while the site runs (Eskom 3.1.3.2 and 3.1.3.3)."""

from typing import Any, NamedTuple

import msgspec

from gridwarden_control.checks import check_blci
from gridwarden_control.errors import InputError
from gridwarden_control.events import Journal
from gridwarden_control.parsing import parse
from gridwarden_control.settings import BlciSettings, SiteSettings


class Override(NamedTuple):
    value: Any
    replaces: Any


class Overrides:
    """A change outlasts restarts, until the installer edits that same setting in the site file."""

    def __init__(
        self, site: SiteSettings, filed: BlciSettings, saved: dict[str, Override], journal: Journal
    ) -> None:
        self._site = site
        self._filed = msgspec.json.decode(msgspec.json.encode(filed))
        self._saved = saved
        self._journal = journal
        self.settings = filed
        self._drop([key for key, one in saved.items() if one.replaces != self._filed.get(key)])
        try:
            self.settings = self._with({})
        except InputError:
            self._drop(list(saved))

    def change(self, changes: dict[str, Any], by: str) -> None:
        if "rated_kw" in changes:
            raise InputError("[blci] rated_kw describes the equipment. Change it in the site file.")
        self.settings = self._with(changes)
        self._saved |= {key: Override(value, self._filed[key]) for key, value in changes.items()}
        self._journal.record("settings_changed", by=by, blci=changes)

    def _with(self, changes: dict[str, Any]) -> BlciSettings:
        earlier = {key: override.value for key, override in self._saved.items()}
        settings = parse(self._filed | earlier | changes, BlciSettings, ("blci",))
        check_blci(settings, self._site)
        return settings

    def _drop(self, keys: list[str]) -> None:
        if keys:
            for key in keys:
                del self._saved[key]
            filed = {key: self._filed.get(key) for key in keys}
            self._journal.record("settings_changed", by="site_file", blci=filed)
