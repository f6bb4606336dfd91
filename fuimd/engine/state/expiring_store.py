"""A dict that is saved in small blocks, and forgets what has expired as it grows."""

from collections import deque
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

_BLOCKS_SWEPT = 3
"""For each block that is begun. So at most a third of the entries have expired, in the long run."""


class Keyed(Protocol):
    @property
    def key(self) -> int: ...


Entry = TypeVar("Entry", bound=Keyed)


class ExpiringStore(Generic[Entry]):
    """Entries must not be changed once they are put. A record for each would make a restart slow."""

    def __init__(self, block_size: int, has_expired: Callable[[Entry], bool]) -> None:
        self._block_of: dict[int, str] = {}
        self._changed: set[str] = set()
        self._block_size, self._has_expired = block_size, has_expired
        self._blocks: dict[str, dict[int, Entry]] = {}
        self._to_sweep: deque[str] = deque()
        self._open, self._room, self._count = "", 0, 0

    def get(self, key: int) -> Entry | None:
        if (name := self._block_of.get(key)) is None:
            return None
        if not self._has_expired(entry := self._blocks[name][key]):
            return entry
        self._drop(key)
        return None

    def put(self, entry: Entry) -> None:
        if entry.key in self._block_of:
            self._drop(entry.key)
        if not self._room:
            self._sweep()
            self._count += 1
            self._open, self._room = str(self._count), self._block_size
            self._to_sweep.append(self._open)
        self._blocks.setdefault(self._open, {})[entry.key] = entry
        self._block_of[entry.key] = self._open
        self._changed.add(self._open)
        self._room -= 1

    def snapshot(self) -> dict[str, list[Entry] | None]:
        changed, self._changed = self._changed, set()
        return {name: list(self._blocks.get(name, {}).values()) or None for name in changed}

    def restore(self, blocks: dict[str, list[Entry]]) -> None:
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
