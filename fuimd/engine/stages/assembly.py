"""The engine's side of --assemble: open baskets, and the closed ones that a change may still reach."""

from collections.abc import Callable
from math import inf

from fuimd.engine.batch import Row
from fuimd.engine.state import ClosedState, Details
from fuimd.engine.state.expiring_store import ExpiringStore
from fuimd.messages.assembly import Assembler, Assembly, pack, unpack
from fuimd.messages.decoder import MessageDecoder

_BASKETS_PER_BLOCK = 16


class Assembling:
    """Joins the lines that the watermark has let through, and gives a row for each basket that closes."""

    def __init__(
        self, max_lines: int, decoder: MessageDecoder, start_of: Callable[[str | None], int], gap: int
    ) -> None:
        """`start_of` gives the position at which a key's window starts."""
        self.gap, self._decoder = gap, decoder
        self._assembler = Assembler(gap, max_lines, self._recall)
        self._closed = ExpiringStore[ClosedState](
            _BASKETS_PER_BLOCK, lambda each: each.keep < start_of(each.group)
        )
        self._saved: set[str] = set()
        self._is_hurried = False

    def snapshot(self, changes: Details) -> None:
        still_open = {f"{each.sale}/{each.place[1]}": unpack(pack(each)) for each in self._assembler}
        changes["open"] = dict.fromkeys(self._saved) | still_open
        changes["closed"], self._saved = self._closed.snapshot(), set(still_open)

    def restore(self, details: Details) -> None:
        self._closed.restore(details["closed"])
        self._assembler.restore(unpack(pack(each)) for each in details["open"].values())

    def holds(self, row: Row) -> bool:
        """Whether the row would join or change a basket."""
        return row.basket is not None and self._assembler.basket_of(row.basket) is not None

    def knows(self, row: Row) -> bool:
        """Whether the row only repeats, changes or takes back lines that have come before."""
        if row.cancelled or row.basket is None:
            return row.cancelled
        assembly = self._assembler.basket_of(row.basket)
        return assembly is not None and all(line.id in assembly.numbered for line in row.basket.lines or ())

    def add(self, row: Row, time: int, now: int | None) -> bool:
        """Return false for a retry. Raises BadMessageError if the basket would be too large."""
        assert row.basket
        self._is_hurried = False
        return self._assembler.add(row.basket, time, (row.partition, row.offset), now)

    def cut_short(self, is_needed: Callable[[str | None, int], bool]) -> None:
        """Make the baskets complete that a round needs, by their keys and times."""
        self._assembler.cut_short(lambda each: is_needed(each.group, each.last))

    def hurry(self) -> None:
        """No more lines are coming, so all baskets are complete."""
        self._is_hurried = True

    def close_next(self, time: int, keep: Callable[[Row], int]) -> Row | None:
        """The next basket that is complete by this event time. It is remembered up to position `keep`.

        It is a sale of its own, though its number be used again. Each later closing is a revision.
        """
        if (assembly := self._assembler.close_next(inf if self._is_hurried else time)) is None:
            return None
        basket = assembly.basket(self._decoder.netting)
        basket.id, basket.revision = f"{assembly.id}\0{basket.time}", assembly.closings or None
        for line in assembly.lines():  # They may have been read before a restart.
            self._decoder.words.learn(line.item, line.name, line.category)
        assembly.close()
        row = Row.of(basket, *assembly.place)
        self._closed.put(ClosedState(assembly.sale, row.key, keep(row), row.partition, pack(assembly)))
        return row

    def _recall(self, sale: int) -> Assembly | None:
        closed = self._closed.get(sale)
        return None if closed is None else unpack(closed.assembly)
