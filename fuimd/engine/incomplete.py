"""Says in the log that rounds are incomplete, and what would help."""

import logging
import time

from fuimd.model.result import Round, advice

log = logging.getLogger(__name__)

_PERIOD_SECONDS = 10


class IncompleteRounds:
    """With a window per store, one cause can spoil hundreds of rounds at once. One line will do."""

    def __init__(self) -> None:
        self._quiet_until: dict[str, float] = {}

    def note(self, found: Round) -> None:
        reason = found.incomplete_reason
        if reason is not None and time.monotonic() >= self._quiet_until.get(reason, 0):
            self._quiet_until[reason] = time.monotonic() + _PERIOD_SECONDS
            of_key = "" if found.key is None else f" of {found.key!r}"
            log.warning("round %d%s is incomplete: %s", found.round, of_key, advice(reason))
