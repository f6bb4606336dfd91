"""A message with its place in the input, what may become of it, and the log of those that are refused."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, Self

import msgspec

from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.registry.wire import RegistryDownError
from fuimd.model.basket import Basket
from fuimd.model.errors import BadMessageError
from fuimd.model.units import NO_TIME

log = logging.getLogger(__name__)

RARE_OUTCOMES = ("revised", "cancelled", "filtered")
"""Most feeds have none of these, so a summary names them only where they occur."""
OUTCOMES = ("accepted", "duplicate", "empty", "late", "rejected", *RARE_OUTCOMES)
PER_REASON = 5
PERIOD_SECONDS = 60


class Message(msgspec.Struct, gc=False):
    """One input message: a basket, a refusal by the decoder, or neither for a tombstone or a dropped one."""

    partition: int
    offset: int
    basket: Basket | None
    problem: BadMessageError | None = None
    source: Any = None
    """The caller's own record of it, for the dead letter."""
    arrived: int = 0
    part: int = 0
    """Its place among the baskets that one record gave."""
    filtered: bool = False

    @classmethod
    def read(
        cls,
        decoder: MessageDecoder,
        data: bytes | None,
        partition: int,
        offset: int,
        time: int = NO_TIME,
        source: Any = None,
        arrived: int = 0,
    ) -> list[Self]:
        """Decode a record. `time` stands in for a missing ts. Raises RegistryDownError."""
        try:
            if data is None or (baskets := decoder.read(data, time)) is None:
                return [cls(partition, offset, None, None, None, arrived)]
            if len(baskets) == 1:
                return [cls(partition, offset, baskets[0], None, source, arrived)]
            return [
                cls(partition, offset, basket, None, source, arrived, part)
                for part, basket in enumerate(baskets)
            ] or [cls(partition, offset, None, None, None, arrived, filtered=True)]
        except BadMessageError as error:
            # A fresh error, since a traceback would keep the decoder's frames alive.
            problem = BadMessageError(error.reason, str(error))
        except (MemoryError, RegistryDownError):
            raise
        except Exception as error:  # Else this one message would stop the daemon at every start.
            problem = BadMessageError("invalid", f"the decoder failed on it: {error!r}")
        return [cls(partition, offset, None, problem, source, arrived)]


class RefusalLog:
    """Logs a few refusals a minute for each reason, and counts the rest."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._seen: Counter[str] = Counter()
        self._period_start = clock()

    def note(self, place: str, problem: BadMessageError) -> None:
        self.tick()
        self._seen[problem.reason] += 1
        if self._seen[problem.reason] <= PER_REASON:
            log.warning("%s refused (%s): %s", place, problem.reason, problem)

    def tick(self) -> None:
        if self._clock() - self._period_start >= PERIOD_SECONDS:
            self.flush()

    def flush(self) -> None:
        for reason, count in self._seen.items():
            if count > PER_REASON:
                log.warning("%d more refused (%s), and not logged one by one", count - PER_REASON, reason)
        self._seen.clear()
        self._period_start = self._clock()
