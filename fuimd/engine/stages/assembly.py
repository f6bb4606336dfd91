"""The engine's side of --assemble: open baskets, and the closed ones that a change may still reach."""

from collections import deque
from collections.abc import Callable
from math import inf

from fuimd.engine.batch import Row
from fuimd.engine.state import ClosedState, Details
from fuimd.messages.assembly import Assembler, Assembly, pack, unpack
from fuimd.messages.decoder import MessageDecoder

_BASKETS_PER_BLOCK = 16
_BLOCKS_SWEPT = 3
"""For each block that is begun. So at most a third of the entries have expired, in the long run."""


class Assembling:
    """Joins the lines that the watermark has let through, and gives a row for each basket that closes."""

    def __init__(
        self, max_lines: int, decoder: MessageDecoder, start_of: Callable[[str | None], int], gap: int
    ) -> None:
        """`start_of` gives the position at which a key's window starts."""
        self.gap, self._decoder = gap, decoder
        self._assembler = Assembler(gap, max_lines, self._recall)
        self._closed = _ClosedBaskets(start_of)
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


class _ClosedBaskets:
    """They are forgotten as more come, and saved in blocks, since a record for each would slow a restart."""

    def __init__(self, start_of: Callable[[str | None], int]) -> None:
        self._block_of: dict[int, str] = {}
        self._changed: set[str] = set()
        self._start_of = start_of
        self._blocks: dict[str, dict[int, ClosedState]] = {}
        self._to_sweep: deque[str] = deque()
        self._open, self._room, self._count = "", 0, 0

    def get(self, key: int) -> ClosedState | None:
        if (name := self._block_of.get(key)) is None:
            return None
        if (entry := self._blocks[name][key]).keep >= self._start_of(entry.group):
            return entry
        self._drop(key)
        return None

    def put(self, entry: ClosedState) -> None:
        if entry.key in self._block_of:
            self._drop(entry.key)
        if not self._room:
            self._sweep()
            self._count += 1
            self._open, self._room = str(self._count), _BASKETS_PER_BLOCK
            self._to_sweep.append(self._open)
        self._blocks.setdefault(self._open, {})[entry.key] = entry
        self._block_of[entry.key] = self._open
        self._changed.add(self._open)
        self._room -= 1

    def snapshot(self) -> dict[str, list[ClosedState] | None]:
        changed, self._changed = self._changed, set()
        return {name: list(self._blocks.get(name, {}).values()) or None for name in changed}

    def restore(self, blocks: dict[str, list[ClosedState]]) -> None:
        """Blocks are named by numbers, and no key is in two. All then count as changed."""
        self._blocks = {name: {each.key: each for each in block} for name, block in blocks.items()}
        self._block_of = {key: name for name, block in self._blocks.items() for key in block}
        self._to_sweep, self._changed = deque(sorted(blocks, key=int)), set(blocks)
        self._count, self._room = max(map(int, blocks), default=0), 0

    def _drop(self, key: int) -> None:
        name = self._block_of.pop(key)
        del self._blocks[name][key]
        self._changed.add(name)
        if not self._blocks[name]:
            del self._blocks[name]

    def _sweep(self) -> None:
        for _ in range(min(_BLOCKS_SWEPT, len(self._to_sweep))):
            name = self._to_sweep.popleft()
            for entry in list(self._blocks.get(name, {}).values()):
                self.get(entry.key)
            if name in self._blocks:
                self._to_sweep.append(name)
