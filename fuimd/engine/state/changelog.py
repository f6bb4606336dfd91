"""The changelog: every accepted row, in chunks, for as long as a window or its baseline could need it."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush

import msgspec
import numpy as np

from fuimd.engine.batch import Batch, Lines, Row, among, column, joined_batches
from fuimd.engine.stages.windows import Retraction
from fuimd.engine.state import HeldState, PipelineState
from fuimd.engine.state.chunk import Chunk, repriced
from fuimd.engine.window_rules import WindowRules
from fuimd.messages.builder import Words
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue

_CHUNKS_PER_WINDOW = 8
"""Chunks are dropped whole, so this bounds how much is kept beyond need."""
_LEAST_ROWS = 256
# Each key takes its share of a batch in one call, so many keys need a large batch.
_LINES_PER_KEY, _MAX_LINES = 16_384, 4_000_000


def digest(catalogue: Catalogue) -> str:
    if not catalogue.changes_lines:
        return ""
    parts = [catalogue.prices, catalogue.categories, sorted(catalogue.excluded), catalogue.by_category]
    parts.append(catalogue.names if catalogue.excluded else None)
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:12]


def numbers_in(state: PipelineState) -> list[int]:
    return [number for first, end in state.chunk_runs for number in range(first, end)]


def runs_of(numbers: Iterable[int]) -> list[tuple[int, int]]:
    present = set(numbers)
    firsts, ends = (
        sorted(each + (step > 0) for each in present if each + step not in present) for step in (-1, 1)
    )
    return list(zip(firsts, ends, strict=True))


class Changelog:
    """Each snapshot takes the open chunk's new rows as a piece. Sealing the chunk replaces its pieces.

    So a row is written at most twice, and a slow feed does not leave a record per transaction.
    """

    def __init__(self, rules: WindowRules, catalogue: Catalogue, words: Words) -> None:
        self.unsent_bytes = 0
        self._rules, self._catalogue, self._digest, self._words = rules, catalogue, digest(catalogue), words
        self._rows: list[Row] = []
        self.append = self._rows.append
        self._retracted: defaultdict[int, list[tuple[str | None, int]]] = defaultdict(list)
        self._serial = self._latest = self._origins_from = self._rows_taken = self._next_number = 0
        self._pieces: list[int] = []
        self._holders: dict[int, int] = {}
        """For each sealed chunk, how many keys still need it."""
        self._holds: defaultdict[str | None, list[tuple[int, int]]] = defaultdict(list)
        self._unsent: dict[int, bytes | None] = {}

    def snapshot(self, state: PipelineState) -> dict[int, bytes | None]:
        """Return the chunks to write, by number. None deletes one."""
        if self._is_wide():
            self.seal()
        elif len(self._rows) > self._rows_taken:
            self._pieces.append(self._write(self._chunk(range(self._rows_taken, len(self._rows)))))
            self._rows_taken = len(self._rows)
        state.serial, state.origins_from = self._serial + len(self._rows), self._origins_from
        state.latest = self._latest
        state.chunk_runs, state.catalogue = runs_of([*self._holders, *self._pieces]), self._digest
        unsent, self._unsent, self.unsent_bytes = self._unsent, {}, 0
        return unsent

    def restore(self, state: PipelineState, chunks: Mapping[int, bytes]) -> list[Row]:
        """Return the revisions and cancellations, without their lines, in the order of their acceptance."""
        self._serial, self._latest, self._origins_from = state.serial, state.latest, state.origins_from
        self._next_number, revised = max(chunks, default=-1) + 1, list[tuple[int, Row]]()
        for number, data in chunks.items():
            self._hold(number, chunk := Chunk.decode(data))
            if chunk.revised:
                rows, serials = chunk.rows(), chunk.serials.tolist()
                for each in chunk.revised.rows.tolist():
                    rows[each].lines = None
                    revised.append((serials[each], rows[each]))
        revised.sort(key=lambda each: each[0])
        last = sorted({row.sale: serial for serial, row in revised}.items())
        self._replaced = np.array(last, np.int64).reshape(-1, 2).T.copy()
        return [row for _, row in revised]

    def standing(self, chunks: Mapping[int, bytes], floor: Callable[[str | None], int]) -> Iterator[Batch]:
        """After `restore`: the baskets that nothing has replaced, from each key's floor on."""
        (sales, serials), parts, keys = self._replaced, list[Batch](), set[str]()
        del self._replaced
        for _, data in sorted(chunks.items()):
            chunk = self.opened(Chunk.decode(data))
            floors = column([max(floor(key), 0) for key in (*chunk.keys.values, None)])
            wanted = chunk.positions >= floors[chunk.keys.codes]
            if len(sales):
                places = among(sales, chunk.sales)
                wanted &= (places < 0) | (chunk.serials >= serials[places])
            chunk.lines.sold = None
            parts.append(chunk if wanted.all() else chunk.select(np.flatnonzero(wanted)))
            keys.update(chunk.keys.values)
            if sum(len(each.lines.amounts) for each in parts) >= min(_LINES_PER_KEY * len(keys), _MAX_LINES):
                yield joined_batches(parts)
                parts = []
        yield from [joined_batches(parts)] if parts else ()

    def opened(self, chunk: Chunk) -> Chunk:
        """The chunk under today's catalogue. Its words are learnt."""
        self._words.names.update(chunk.names)
        self._words.categories.update(chunk.categories)
        if chunk.catalogue != self._digest and len((chunk.lines.sold or chunk.lines).amounts):
            chunk.lines = repriced(chunk.lines, self._catalogue, chunk.names, chunk.categories)
        return chunk

    def held(self, saved: HeldState, catalogue: str) -> Row:
        """A row of the quarantine, which was netted under that catalogue, under today's."""
        assert saved.basket
        row = Row.of(saved.basket, saved.partition, saved.offset)
        row.record, row.part, row.parts, row.flags = saved.source, saved.part, saved.parts, saved.flags
        row.sale = row.sale if saved.sale is None else saved.sale
        if catalogue != self._digest and saved.basket.lines is None:
            lines = Lines.of_baskets([saved.basket], with_sold=True)
            lines = repriced(lines, self._catalogue, self._words.names, self._words.categories)
            netted: Basket = next(iter(lines.table()))
            row.basket = msgspec.structs.replace(
                saved.basket, items=netted.items, quantities=netted.quantities, amounts=netted.amounts
            )
        return row

    def note_retractions(self, retractions: list[Retraction]) -> None:
        """A revision must stay in the log for as long as the basket that it replaced might."""
        for sale, key, position in retractions:
            self._retracted[sale].append((key, position))

    def seal(self) -> Chunk | None:
        """Return the chunk, if one holds all the rows since the last."""
        while self._pieces:
            self._drop(self._pieces.pop())
        alike: Iterable[Sequence[int]] = [range(len(self._rows))] if self._rows else []
        if self._rules.group_by and not self._rules.window.timed:
            # A slow store's count window reaches far back, and must not keep the busy stores' baskets alive.
            by_pace = defaultdict(list)
            for number, row in enumerate(self._rows):
                by_pace[(row.position or row.keep).bit_length() // 2].append(number)
            alike = by_pace.values()
        chunks = list(map(self._chunk, alike))
        for chunk in chunks:
            self._hold(self._write(chunk), chunk)
        self._serial, self._rows_taken = self._serial + len(self._rows), 0
        self._rows.clear()
        self._retracted.clear()
        return chunks[0] if len(chunks) == 1 else None

    def expire(self, horizon: Callable[[str | None], int]) -> None:
        """Drop the chunks that have nothing at or past their keys' horizons."""
        if self._rules.window.timed and self._rows and (self._rows[0].position or 0) < horizon(None):
            self.seal()
        for key, holds in self._holds.items():
            kept_from = horizon(key) if holds else 0
            while holds and holds[0][0] < kept_from:
                number = heappop(holds)[1]
                self._holders[number] -= 1
                if not self._holders[number]:
                    del self._holders[number]
                    self._drop(number)

    def _is_wide(self) -> bool:
        rows, enough = self._rows, self._rules.window.size / _CHUNKS_PER_WINDOW
        if self._rules.window.timed:
            return bool(rows) and rows[-1].time - rows[0].time >= enough
        return len(rows) >= max(enough, _LEAST_ROWS)

    def _chunk(self, numbers: Sequence[int]) -> Chunk:
        rows = self._rows if len(numbers) == len(self._rows) else [self._rows[each] for each in numbers]
        chunk = Chunk.of_rows(rows, column(numbers) + self._serial, self._digest)
        chunk.latest = self._latest = max(self._latest, int(chunk.times.max()))
        reach, last = chunk.positions.copy(), np.full(len(chunk.keys.values) + 1, -1)
        if chunk.revised:
            reach[chunk.revised.rows] = np.maximum(reach[chunk.revised.rows], chunk.revised.keeps)
        np.maximum.at(last, chunk.keys.codes, reach)
        holds = [*zip([*chunk.keys.values, None], last.tolist(), strict=True)]
        if self._retracted:
            holds += [each for row in rows for each in self._retracted.get(row.sale, ())]
        # Time windows slide together, so they hold chunks as one.
        furthest = {
            None if self._rules.window.timed else key: at for key, at in sorted(holds, key=lambda e: e[1])
        }
        chunk.holds = [each for each in furthest.items() if each[1] >= 0]
        items = (chunk.lines.sold or chunk.lines).items.values
        chunk.names, chunk.categories = (
            {item: known[item] for item in items if item in known} if known else {}
            for known in (self._words.names, self._words.categories)
        )
        return chunk

    def _hold(self, number: int, chunk: Chunk) -> None:
        self._holders[number] = len(chunk.holds)
        for key, position in chunk.holds:
            heappush(self._holds[key], (position, number))

    def _write(self, chunk: Chunk) -> int:
        number, self._next_number = self._next_number, self._next_number + 1
        self._unsent[number] = data = chunk.encode()
        self.unsent_bytes += len(data)
        return number

    def _drop(self, number: int) -> None:
        if data := self._unsent.pop(number, None):
            self.unsent_bytes -= len(data)
        else:
            self._unsent[number] = None
