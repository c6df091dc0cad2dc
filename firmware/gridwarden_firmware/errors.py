"""Why a release is not installed."""

from typing import Literal

from gridwarden_protocol import InputError

Reason = Literal[
    "untrusted",
    "changed",
    "truncated",
    "older",
    "expired",
    "not_published",
    "wrong_platform",
    "unsafe_path",
    "does_not_run",
    "no_space",
    "over_budget",
    "unreachable",
]


class UpdateFailed(InputError):
    """Only `unreachable` is worth another try."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
