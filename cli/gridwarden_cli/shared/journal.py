"""Log lines for systemd's journal, which adds the time itself and reads a leading <priority>."""

import logging
import os
from contextlib import suppress

PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4, logging.ERROR: 3}
CRITICAL = 2


class JournalFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        priority = PRIORITIES.get(record.levelno, CRITICAL)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def use_journal_if_present() -> None:
    """The variable is inherited, so it counts only if it names our own standard error."""
    with suppress(OSError):
        stream = os.fstat(2)
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            for handler in logging.getLogger().handlers:
                handler.setFormatter(JournalFormatter())
