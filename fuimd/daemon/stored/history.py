"""Past sales in a file: seeds a new job from one, and writes a job's baskets as one."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from math import gcd

import msgspec

from fuimd.engine.batch import NOWHERE, Batch, Lines, Row, rows_of_table
from fuimd.engine.factory import EngineFactory
from fuimd.engine.rebuild import whole_snapshot
from fuimd.engine.state import PipelineState, Seed, Stored, no_details
from fuimd.engine.state.chunk import repriced
from fuimd.messages.assembly import assembled
from fuimd.messages.builder import Words
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.message import Message
from fuimd.messages.standard import basket_message
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import InputError
from fuimd.model.text import counted, quoted
from fuimd.model.units import DAY, MINUTE, NO_TIME, SECOND, iso_time

EXPORT_VERSION = 1
_EXPORT_MARK = b'{"fuimd_export":'
_CONVINCING_LINES = 20


class History:
    """Reads the file of --history, and holds it against the input's first baskets."""

    def __init__(self, factory: EngineFactory, sample: list[Row], now: int) -> None:
        self._factory, self._now, self._name = factory, now, f"--history {factory.settings.history}"
        self._rows, self._items, self._unread = self._open()
        self.baskets, self._resolution = 0, DAY
        self._last_of: dict[str, int] = {}
        self._first_of: dict[str | None, int] = {}
        wanted = {(row.sale, row.time) for row in sample if row.sale}
        shared = sum((row.sale, row.time) in wanted for row in self._noted(self._rows()))
        if not self.baskets:
            raise InputError(
                f"{self._name}: it has no basket with a time in the past that this job could take"
            )
        self.first, self.last = min(self._first_of.values()), max(self._last_of.values())
        # A file that gives only dates, or minutes, is taken to hold all of its last one.
        self._step = next(each for each in (DAY, MINUTE, SECOND, 1) if not self._resolution % each)
        overlap = [row for row in sample if self.first <= row.time <= self.last]
        self.has_same_ids = factory.rules.window.timed and 2 * shared > len(overlap) > 0
        self._overlaps = bool(overlap)
        # A few of the input's first messages may be updates of the file's sales, though there be a gap.
        later = [row.time for row in sample if row.time > self.last]
        begins = min(later) if len(later) > len(overlap) else self.last
        self._gap_until = begins if begins - self.last > DAY + self._step else 0
        self._sold = Counter(item for row in sample for item in _items_of(row))

    def doubt(self) -> str | None:
        """Say so if the file's items do not seem to be the input's."""
        known = sum(count for item, count in self._sold.items() if item in self._items)
        total = self._sold.total()
        if 5 * known >= total or (known and total < _CONVINCING_LINES):
            return None
        theirs = next(item for item, _ in self._sold.most_common() if item not in self._items)
        return (
            f"the item ids of {self._name} are not the input's, so all goods would seem new: the file has "
            f"such as {quoted(min(self._items))}, and the input {quoted(theirs)}. --column item=NAME picks "
            "another column"
        )

    def sentences(self) -> Iterator[tuple[str, str]]:
        """Yield the findings of a start from this file, each after its verb."""
        name, span = self._name, f"{iso_time(self.first)} to {iso_time(self.last)}"
        yield "seed", f"{counted(self.baskets, 'basket')} from {name}, {span}"
        if self._unread:
            yield "warn", f"{name}: {counted(self._unread, 'message')} cannot be read; fuimd replay says why"
        if self._gap_until:
            begins = iso_time(self._gap_until)
            yield "warn", f"the input begins only at {begins}, so rounds over the gap are not full"
        elif self._overlaps and not self.has_same_ids:
            yield "seed", "the input's sales up to each store's last one in the file count as the file's own"

    def seeded(self) -> Stored:
        rules, start = self._factory.rules, PipelineState()
        if rules.window.timed:
            start.last_end, start.provisional = rules.end_up_to(self.last - rules.grace), False
        start.seed = Seed(self.last + self._step, by_id=True)
        pipeline = self._factory.pipeline(with_changelog=True, here=True)
        pipeline.restore(Stored(start if rules.window.timed else PipelineState(), no_details(), {}))
        for row in filter(self._is_usable, self._rows()):
            row.partition = row.offset = NOWHERE
            pipeline.backfill(row)
        state, details, chunks = whole_snapshot(pipeline, self._now)
        state.seed = Seed(self.last + self._step, self.has_same_ids)
        state.gap_until = self._gap_until
        details["seeded"] = {store: last + self._step for store, last in self._last_of.items() if store}
        for name, group in details["group"].items():
            group.since = self._first_of.get(name or None, group.since)
            group.pending %= group.pending + 1 if rules.every.timed else rules.every.size
        return Stored(state, details, chunks)

    def _is_usable(self, row: Row) -> bool:
        has_key = row.key is not None or not self._factory.rules.group_by
        return row.is_revision if row.outcome else has_key and NO_TIME < row.time <= self._now

    def _noted(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            if not row.outcome and self._is_usable(row):
                self.baskets, self._resolution = self.baskets + 1, gcd(self._resolution, row.time)
                self._last_of[row.clock] = max(row.time, self._last_of.get(row.clock, 0))
                self._first_of[row.key] = min(row.time, self._first_of.get(row.key, row.time))
                yield row

    def _open(self) -> tuple[Callable[[], Iterator[Row]], set[str], int]:
        """A way to go through the file's rows, its items, and how many of its messages are bad."""
        from fuimd.catalogue.joining import read_sales
        from fuimd.files import open_inputs
        from fuimd.files.report import report

        settings, catalogue = self._factory.settings, self._factory.catalogue
        source = open_inputs([settings.history or ""], settings)
        if source.is_messages:
            baskets, sales, unread = self._read_messages(source.messages())
            items = {item for each in baskets for item in each.items}
            return lambda: map(_row_of, baskets, sales), items, unread
        # The changelog keeps the lines as they were sold, so that another catalogue can be applied to them.
        as_sold = replace(settings, level="item", exclude=())
        _, table = read_sales(source, as_sold, need_times=True, in_time_order=True, with_ids=True)
        report(table, settings.timezone)
        self._factory.decoder.words.names.update(table.names)
        table.ids, lines = None if table.ids_are_rows else table.ids, Lines.of(table)
        lines = repriced(lines, catalogue, table.names, {}) if catalogue.changes_lines else lines
        return lambda: rows_of_table(table, lines), set(lines.items.values), 0

    def _read_messages(
        self, lines: Iterable[tuple[int, bytes]]
    ) -> tuple[list[Basket], list[int | None], int]:
        settings, catalogue = self._factory.settings, self._factory.catalogue
        as_the_job = MessageDecoder(settings, catalogue, live=False)
        standard = replace(settings, field={}, transform=None, assemble=None)
        plain = MessageDecoder(standard, catalogue, live=False)
        baskets, exported, unread = list[Basket](), list[Basket](), 0
        for number, data in lines:
            is_export = data.startswith(_EXPORT_MARK)
            if is_export and not data.startswith(b"%b%d," % (_EXPORT_MARK, EXPORT_VERSION)):
                raise InputError(f"{self._name}, line {number}: it is an export from a newer fuimd")
            for message in Message.read(plain if is_export else as_the_job, data, NOWHERE, number):
                unread += message.problem is not None
                if message.basket:
                    (exported if is_export else baskets).append(message.basket)
        if settings.assemble:
            baskets, _ = assembled(baskets, settings.assemble, settings.max_lines, as_the_job.netting)
        for decoder in (as_the_job, plain):
            self._factory.decoder.words.names.update(decoder.words.names)
            self._factory.decoder.words.categories.update(decoder.words.categories)
        sales = [*(_sale_in(each.id) for each in exported), *[None] * len(baskets)]
        return exported + baskets, sales, unread


def _row_of(basket: Basket, sale: int | None) -> Row:
    row = Row.of(basket)
    row.sale = row.sale if sale is None else sale
    return row


def _sale_in(exported_id: str | None) -> int | None:
    try:
        return int(exported_id or "0", 16) & (1 << 63) - 1
    except ValueError:
        return None


def _items_of(row: Row) -> list[str]:
    if row.basket and row.basket.lines is not None:
        return [each.item for each in row.basket.lines]
    return row.basket.items if row.basket else Batch.of([row]).lines.items.values


def standing_rows(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that nothing has replaced. A revision takes the place of its sale's first basket."""
    places: list[Row | None] = []
    places_of: dict[int, list[int]] = {}
    for row in rows:
        own = places_of.setdefault(row.sale, []) if row.sale else []
        if row.is_revision and own:
            for each in own:
                places[each] = None
            places[own[0]] = row
        else:
            own.append(len(places))
            places.append(row)
    return list(filter(None, places))


def exported(rows: Iterable[Row], group_by: str | None, words: Words) -> Iterator[bytes]:
    """Yield standard messages with the lines as sold. The changelog keeps no ids, so hashes stand in."""
    known = Catalogue(names=words.names, categories=words.categories)
    for row in rows:
        basket = Basket([], (), ())
        if row.lines and not row.outcome:
            basket = next(iter((row.lines.sold or row.lines).take(slice(row.index, row.index + 1)).table()))
        basket.id = f"{row.sale:016x}" if row.sale else None
        basket.time, basket.store, basket.group = row.time, row.store, row.key
        marks = {"fuimd_export": EXPORT_VERSION, "revision": row.revision, "cancelled": row.cancelled or None}
        head = msgspec.json.encode({name: each for name, each in marks.items() if each is not None})
        message = basket_message(basket, None if group_by == "id" else group_by, known)
        yield b"%b,%b\n" % (head[:-1], message[1:])
