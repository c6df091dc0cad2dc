"""What the agent asks of the process that stages a release, and what it hears back."""

import msgspec


class Request(msgspec.Struct, frozen=True, kw_only=True):
    folder: str  # of the slots
    site: str  # the site file, which the new release must accept
    version: str
    source: str
    authority: str | None = None  # a certificate to trust for HTTPS, beside the system's
    now_s: float  # the agent's time, which may be better than the system's
    month_bytes: int
    may_use_delta: bool = True


class Answer(msgspec.Struct, frozen=True):
    detail: str
    reason: str | None = None  # None when the idle slot is ready
