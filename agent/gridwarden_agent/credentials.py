"""The installer's and the customer's tokens. The gateway keeps only their hashes."""

import time
from collections import deque
from typing import Literal, get_args

from gridwarden_agent.sitefile import SiteFile
from gridwarden_provisioning.files import make_folder, write_atomically
from gridwarden_provisioning.keys import new_token, token_hash, token_matches

Holder = Literal["installer", "customer"]
MOST_WRONG, WRONG_PERIOD_S = 10, 60


class Credentials:
    """Read afresh each time, so a new token ends the old one at once."""

    def __init__(self, site_file: SiteFile) -> None:
        self._site_id = site_file.site.id
        self._folder = site_file.state_dir
        # pathlib interns each new name, and one for every request would grow that table by 1 MiB.
        self._paths = {holder: self._folder / f"{holder}.sha256" for holder in get_args(Holder)}

    def issue(self, holder: Holder) -> str:
        token = new_token(self._site_id)
        make_folder(self._folder)
        write_atomically(self._paths[holder], token_hash(token).encode())
        return token

    def sha256(self, holder: Holder) -> str:
        try:
            return self._paths[holder].read_text("ascii").strip()[:64]
        except (OSError, ValueError):
            return ""

    def accepts(self, holder: Holder, token: str) -> bool:
        return token_matches(token, self.sha256(holder))


class Guesses:
    """Wrong tokens in the last minute."""

    def __init__(self) -> None:
        self._wrong_s: deque[float] = deque(maxlen=MOST_WRONG)

    def add(self) -> None:
        self._wrong_s.append(time.monotonic())

    @property
    def wait_s(self) -> float:
        if len(self._wrong_s) < MOST_WRONG:
            return 0.0
        return max(0.0, self._wrong_s[0] + WRONG_PERIOD_S - time.monotonic())
