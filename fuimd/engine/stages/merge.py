"""Merges partitions in event-time order, so that none runs ahead of the others."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from itertools import islice, repeat, takewhile
from math import inf
from typing import Any

from xxhash import xxh3_64_intdigest

from fuimd.engine.batch import Row
from fuimd.engine.clocks.event_clock import FUTURE_TOLERANCE, WITNESSES
from fuimd.engine.state import Bookmark, PartitionState
from fuimd.engine.window_rules import WindowRules
from fuimd.model.units import MAX_TIME, NO_TIME

MAX_ROWS = 4_000
MAX_BYTES = 8 << 20
BOOKMARK_RECORDS = 4
_STORES_ASKED, _RUNS_SEEN = 5, 32
_FIRST_REAL_STAMP = 946_684_800_000
"""The year 2000. An earlier timestamp on a record is a producer's mistake."""

IsKnown = Callable[[Row], bool]
"""Whether a row's sale has been taken already, so that the row is an update or a retry."""


def bookmark_of(record: Any) -> Bookmark:
    return record.timestamp, xxh3_64_intdigest(b"%b\0%b" % (record.key or b"", record.value or b"")) >> 32


def _time_of(row: Row) -> int:
    """Where no store can be asked, a basket is taken to be no later than its record."""
    if row.store or row.key or row.record is None or row.record.timestamp < _FIRST_REAL_STAMP:
        return row.time
    return int(min(row.time, row.record.timestamp + FUTURE_TOLERANCE))


def _is_borne_out(row: Row, head: Row, grace: int) -> bool:
    """Whether the records' timestamps show that a basket behind the head came in time, by a right clock."""
    if row.record is None or head.record is None:
        return False
    latest = row.time + grace + FUTURE_TOLERANCE
    return bool(_FIRST_REAL_STAMP <= head.record.timestamp <= row.record.timestamp <= latest)


class PartitionBuffer:
    """The rows of one partition that are fetched but not yet taken."""

    def __init__(self, state: PartitionState, now: int) -> None:
        self.rows: deque[Row] = deque()
        self.fetched = state.position
        """The offset up to which the partition has been fetched."""
        self.is_behind = True
        """Whether more is known to be there, perhaps in a transaction that is still open."""
        self.drained_at: float | None = None
        """When it was last seen to have nothing unread; None while it has."""
        self.last_basket_at = now
        self._handled, self._bookmarks = (state.position, state.part), state.bookmarks
        self._has_several_stores = state.has_several_stores
        self._polls: deque[tuple[list[Any], int]] = deque()
        """The records that the rows came from, with their size in bytes."""
        self._baskets, self._last_store = 0, state.last_store
        self._newest_store: str | None = ""
        self._runs: deque[Row] = deque()
        """The first of each run of baskets from one store."""
        self._earliest: deque[Row] = deque()
        """Each first-hand sale that is earlier than all behind it, so that the first is the earliest."""
        self._revised: set[int] = set()
        """The sales in it that have a revision."""

    @property
    def position(self) -> int:
        """The offset up to which its records have been taken."""
        return self.rows[0].offset if self.rows else self.fetched

    @property
    def is_full(self) -> bool:
        return len(self.rows) >= MAX_ROWS or sum([size for _, size in self._polls]) >= MAX_BYTES

    def extend(self, rows: list[Row], records: list[Any]) -> None:
        if rows[0].offset == self._handled[0]:  # Release 0.2.0 could stop in the middle of a record.
            rows = [row for row in rows if (row.offset, row.part) >= self._handled]
        self.rows += rows
        self._polls.append((records, sum([each.serialized_value_size for each in records])))
        self.fetched, self.drained_at = records[-1].offset + 1, None

    def note_end(self, fetched: int, end: int | None, asked_at: float) -> None:
        """Transaction markers and aborted records take up offsets, so `fetched` may pass the last record."""
        self.fetched = max(self.fetched, fetched)
        self.is_behind = end is None or self.fetched < end
        # With records beyond the known end, that knowledge is stale.
        self.drained_at = asked_at if self.fetched == end else None
        self._forget_taken_polls()

    def snapshot(self) -> PartitionState:
        self._forget_taken_polls()
        position, records = self.position, self._polls[0][0] if self._polls else []
        return PartitionState(
            position=position,
            part=self._handled[1] if position == self._handled[0] else 0,
            bookmarks=self._bookmarks_after([each for each in records if each.offset < position]),
            has_several_stores=self._has_several_stores,
            last_store=self._last_store,
        )

    def _forget_taken_polls(self) -> None:
        while self._polls and self._polls[0][0][-1].offset < self.position:
            self._bookmarks = self._bookmarks_after(self._polls.popleft()[0])

    def _bookmarks_after(self, records: list[Any]) -> list[Bookmark] | None:
        new = list(map(bookmark_of, records[-BOOKMARK_RECORDS:]))
        return [*(self._bookmarks or ()), *new][-BOOKMARK_RECORDS:] if new else self._bookmarks

    def look_at(self, rows: list[Row], now: int, stays_known: IsKnown | None) -> None:
        """Note what `turn` needs of new rows. A partition that is merged with no other does without.

        `stays_known` spares `turn` its closer look where the rows that are out of order are updates.
        """
        runs, earliest, revised, store = self._runs, self._earliest, self._revised, self._newest_store
        baskets, latest = [row for row in rows if not row.outcome], earliest[-1].turn if earliest else NO_TIME
        for row in baskets:
            if store != (store := row.store or row.key):
                runs.append(row)
            row.turn = time = row.time if store else _time_of(row)
            if time < latest:
                if stays_known and (row.sale in revised or stays_known(row)):
                    continue
                while earliest and time < earliest[-1].turn:
                    earliest.pop()
            earliest.append(row)
            latest = time
            if row.revision is not None:
                revised.add(row.sale)
        self._newest_store, self._baskets = store, self._baskets + len(baskets)
        self.last_basket_at = now if baskets else self.last_basket_at

    def take(self) -> Row:
        row = self.rows.popleft()
        if not row.outcome:
            self._baskets -= 1
            if row.revision is not None:
                self._revised.discard(row.sale)
            if self._earliest and self._earliest[0] is row:
                self._earliest.popleft()
            if self._runs and self._runs[0] is row:
                self._runs.popleft()
                if not self._has_several_stores:
                    self._has_several_stores = self._last_store not in (None, row.clock)
                    self._last_store = row.clock
        return row

    def first_times(self) -> Iterable[int]:
        """Those of the stores in sight."""
        return {row.clock: row.turn for row in reversed([*islice(self._runs, _RUNS_SEEN)])}.values()

    def turn(self, grace: int, closed: int, floor: int, is_known: IsKnown) -> int:
        """Its place in the merge: its first basket's time, unless the sales behind show that to be ahead.

        Else one wrong clock would hold the partition up until its other sales were late. Only first-hand
        sales from `closed` on have a say, and other stores' only from `floor` on, or if borne out.
        """
        head = self.rows[0]
        if head.outcome:
            return NO_TIME
        time = head.turn
        if len(self._runs) < 2 and self._shows_one_of_its_stores() and self.is_full:
            return NO_TIME  # That store's sales lose nothing by going early.
        if not self._earliest or time <= self._earliest[0].turn + grace:
            return time

        def has_a_say(row: Row) -> bool:
            is_another = not row.outcome and row.sale != (head.sale or -1)
            return is_another and row.time >= closed and not is_known(row)

        near = list(islice(self.rows, 1, _RUNS_SEEN))
        own_run = filter(has_a_say, takewhile(lambda row: row.outcome or row.clock == head.clock, near))
        own = min([time, *(row.turn for row in islice(own_run, WITNESSES - 1))])
        asked, earliest = {head.clock: own}, own
        first = int(bool(self._runs) and self._runs[0] is head)
        # A store's run may begin with an update, which has no say, so the nearest rows are asked first.
        for row in (*near, *islice(self._runs, first, first + _RUNS_SEEN)):
            if len(asked) < _STORES_ASKED and row.clock not in asked and has_a_say(row):
                earliest = min(earliest, row.turn)
                asked |= {row.clock: row.turn} if row.time >= floor or _is_borne_out(row, head, grace) else {}
        agreed = min(own, sorted(asked.values())[(len(asked) - 1) // 2])
        return earliest if agreed + grace < time else time

    def _shows_one_of_its_stores(self) -> bool:
        """Whether all in sight is one store's, so that other stores' sales may be behind it."""
        head, runs = self.rows[0], self._runs
        is_shared = self._has_several_stores or self._last_store not in (None, head.clock)
        return is_shared and (not runs or (len(runs) == 1 and runs[0] is head))

    def lets_pass(self, idle_timeout: int) -> float:
        """Rows that arrived up to this moment need not wait for more of this partition."""
        if len(self._runs) > _RUNS_SEEN or len(self.rows) >= MAX_ROWS:
            return inf
        if self._baskets >= WITNESSES:
            stores_may_follow = self.is_behind and bool(self._newest_store)
            if not (stores_may_follow or self._shows_one_of_its_stores()):
                return inf
        if self.rows and self.is_full:
            return inf
        if self.drained_at is None:
            return -inf
        waited_since = self.drained_at - idle_timeout
        return inf if self.last_basket_at <= waited_since else waited_since


class Merge:
    def __init__(self, rules: WindowRules, partitions: dict[int, PartitionState], now: int) -> None:
        self.buffers = {number: PartitionBuffer(state, now) for number, state in partitions.items()}
        self.limit = MAX_TIME
        """While a row is out: how far the other partitions have come. No watermark may pass that."""
        self._rules = rules

    def snapshot(self) -> dict[int, PartitionState]:
        return {number: buffer.snapshot() for number, buffer in self.buffers.items()}

    def positions(self) -> dict[int, int]:
        return {number: buffer.position for number, buffer in self.buffers.items()}

    def add_partition(self, number: int, now: int) -> None:
        buffers = list(self.buffers.values())
        if len(buffers) == 1:
            buffers[0].look_at(list(buffers[0].rows), now, None)
        last_basket_at = max(each.last_basket_at for each in buffers)
        self.buffers[number] = PartitionBuffer(PartitionState(position=0, bookmarks=[]), last_basket_at)

    def receive(self, rows: list[Row], records: list[Any], now: int, is_known: IsKnown) -> None:
        buffers, buffer = self.buffers.values(), self.buffers[records[0].partition]
        if all(each.last_basket_at <= now - self._rules.idle_timeout and not each.rows for each in buffers):
            for each in buffers:  # The feed wakes up. The other partitions get their time to do so too.
                each.last_basket_at = now
        before = len(buffer.rows)
        buffer.extend(rows, records)
        if len(buffers) > 1:
            # A count window may have forgotten a sale by the time that its retry is in sight.
            new = rows[len(rows) - len(buffer.rows) + before :]
            buffer.look_at(new, now, is_known if self._rules.window.timed else None)

    def release(self, closed: int, is_known: IsKnown) -> Iterator[Row]:
        """Yield rows for as long as no partition can still hold an earlier one. A record's come together."""
        if len(self.buffers) > 1:
            return self._in_order(closed, is_known)
        (buffer,) = self.buffers.values()
        return map(deque.popleft, repeat(buffer.rows, len(buffer.rows)))

    def _in_order(self, closed: int, is_known: IsKnown) -> Iterator[Row]:
        buffers, grace, idle_timeout = self.buffers, self._rules.grace, self._rules.idle_timeout
        floor = closed
        if closed == NO_TIME and self._rules.window.timed:
            # At the very start, a store that is behind most of those in sight cannot outvote another.
            times = sorted(time for each in buffers.values() for time in each.first_times())
            floor = times[(len(times) - 1) // 2] - grace if times else closed

        def place(number: int) -> tuple[int, int, int, int]:
            """Of equal turns, one may be the other's update or retry, so the one written first leads."""
            turn, head = buffers[number].turn(grace, closed, floor, is_known), buffers[number].rows[0]
            is_plain = (turn >= head.time and head.revision is None) or head.record is None
            return turn, 0 if is_plain else head.record.timestamp, head.time, number

        turns = [place(number) for number, each in buffers.items() if each.rows]
        heapify(turns)
        arrived_by = min(each.lets_pass(idle_timeout) for each in buffers.values())
        while turns:
            turn, _, time, number = heappop(turns)
            buffer = buffers[number]
            # The sale that called it early may since have turned out to be an update.
            if turn < time and (later := place(number))[0] > turn:
                heappush(turns, later)
                continue
            head = buffer.rows[0]
            # A young row goes all the same if one behind it in the order has waited long enough.
            if (
                head.arrived > arrived_by
                and not head.outcome
                and all(buffers[each].rows[0].arrived > arrived_by for *_, each in turns)
            ):
                return
            self.limit = turn if 0 <= turn < time else turns[0][0] if turns else MAX_TIME
            yield (row := buffer.take())
            while row.part + 1 < row.parts:
                yield (row := buffer.take())
            if (passing := buffer.lets_pass(idle_timeout)) < arrived_by:
                arrived_by = passing
            if buffer.rows:
                heappush(turns, place(number))
