"""Makes a stored state anew: under other keys, another kind of window or zone, or from other rows.

The rows go through a pipeline of their own, which closes no round. What that stores is then started as any
checkpoint is.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from heapq import merge
from itertools import chain
from typing import NamedTuple

from msgspec.structs import replace

from fuimd.engine.batch import LOCAL_TIME, NOWHERE, Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.state import (
    ClockState,
    Details,
    GroupState,
    PipelineState,
    Seed,
    Spare,
    Stored,
    no_details,
)
from fuimd.engine.state.chunk import Chunk
from fuimd.engine.window_rules import LocalClock
from fuimd.messages.assembly import Assembly, pack, unpack
from fuimd.model.units import DAY, MAX_TIME, NO_TIME

log = logging.getLogger(__name__)

SPARE_FOR = 7 * DAY
"""For so long after a change of settings, the changelog reaches as far back as it did before."""

Scan = Callable[[Pipeline], Iterator[tuple[Row, int]]]
"""Reads the input for a pipeline. Each row comes with its Merge.limit."""


class Layout(NamedTuple):
    """The settings that decide where a stored row belongs."""

    is_timed: bool
    group_by: str | None
    local: LocalClock

    @classmethod
    def of(cls, factory: EngineFactory) -> "Layout":
        return cls(factory.rules.window.timed, factory.rules.group_by, factory.rules.local)


def logged_rows(factory: EngineFactory, stored: Stored, layout: Layout) -> Iterator[Row]:
    """A changelog's rows in the order of their acceptance, from where it is whole."""
    (state, details, chunks), opener = stored, factory.changelog()
    floors = {
        key or None: max(each.first, each.added + state.kept_from) for key, each in details["group"].items()
    }

    def numbered(data: bytes) -> Iterator[tuple[int, Row]]:
        chunk = opener.opened(Chunk.decode(data))
        yield from zip(chunk.serials.tolist(), chunk.rows(), strict=True)

    parts = [numbered(data) for _, data in sorted(chunks.items())]
    # Only the chunks of count windows with several keys are not cut from one sequence.
    in_order = chain(*parts) if layout.is_timed or not layout.group_by else merge(*parts, key=lambda e: e[0])
    for serial, row in in_order:
        if serial < state.origins_from:
            row.offset = NOWHERE
        if row.position is not None and row.position < (
            state.kept_from if layout.is_timed else floors.get(row.key, 0)
        ):
            row.outcome, row.position = "empty", None  # It may still have replaced a basket that is held.
        if row.is_revision or not row.outcome:
            yield row


@dataclass(frozen=True)
class Rebuild:
    factory: EngineFactory
    now: int
    state: PipelineState
    details: Details
    before: Layout
    """That of the state and details, and of the rows that are given."""

    @property
    def _is_timed(self) -> bool:
        return self.factory.rules.window.timed

    def rearranged(self, rows: Iterable[Row], *, keeps_places: bool = True) -> Stored:
        """The same baskets under today's layout."""
        keeps_places &= self.before[:2] == Layout.of(self.factory)[:2]
        state = self._converted_state()
        pipeline = self._scratch(replace(state, spare=Spare(MAX_TIME, MAX_TIME)), no_details())
        counts = self._is_timed or not keeps_places
        shown, begins = set(), dict[str | None, int]()
        for row in chain(rows, () if self._is_timed else self._held()):
            if not row.outcome:
                begins.setdefault(row.key, row.time)
            if self._convert(row, keeps_place=not counts):
                shown |= {row.key} if self._was_shown(row, state) else set()
                pipeline.backfill(row)
        new = self._stored(pipeline, state)
        new.state.held = state.held if self._is_timed else []
        new.state.catalogue, new.details["store"] = state.catalogue, self._converted_stores()
        if keeps_places:
            for name, each in self.details["group"].items():
                new.details["group"][name] = replace(
                    each, since=each.since and each.since + self._clock_shift()
                )
            new.state.kept_from = state.kept_from
        else:
            # Count windows that have dropped baskets are all whole only from the latest of their beginnings.
            cut = (
                name for name, each in self.details["group"].items() if each.added + self.state.kept_from > 0
            )
            self._settle_groups(new, shown, max((begins.get(name or None, 0) for name in cut), default=0))
        self._convert_assemblies(new.details, new.details["group"], lambda assembly: True)
        return new

    def reread(self, rows: Iterable[Row], first: Mapping[int, int], scan: Scan, *, afresh: bool) -> Stored:
        """The rows that are older than the input, which begins at the `first` offsets, and then the input.

        Nothing in it is late. Unless it is judged `afresh`, event time stays as it was.
        """
        state, details = self._converted_state(), no_details()

        def is_older(partition: int, offset: int) -> bool:
            return offset < first.get(partition, MAX_TIME)

        in_input = cache(lambda: _in_input(scan(self._scratch(state, no_details()))))
        self._convert_assemblies(details, {}, lambda assembly: is_older(*assembly.place))
        for name, each in self.details["open"].items():  # Its offset may be that of an earlier input topic.
            if name not in details["open"] and not in_input()(Row(each.first, each.sale)):
                details["open"][name] = replace(each, group=self._key(each.group, each.store))
        seed = Seed(MAX_TIME, by_id=True) if self._is_timed else Seed()
        pipeline = self._scratch(replace(state, seed=seed), details)
        cancellations = []
        for row in chain(rows, self._held()):
            if not (is_older(row.partition, row.offset) and self._convert(row, keeps_place=False)):
                continue
            if row.offset == NOWHERE and row.outcome:
                cancellations.append(row)  # Taken first, it would outrank its own message in the input.
            elif row.offset != NOWHERE or not in_input()(row):
                pipeline.backfill(row)
        begins: dict[int, int] = {}
        for row, limit in scan(pipeline):
            if row.time != NO_TIME and not row.outcome:
                begins.setdefault(row.partition, row.time)
            seeded_until = self.details["seeded"].get(row.clock, state.seed.until)
            if row.outcome or state.seed.by_id or not NO_TIME < row.time < seeded_until:
                pipeline.offer(row, self.now, limit)
                pipeline.close_baskets()
                pipeline.take_dead_letters()
        outcomes = pipeline.outcomes
        told = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items()) or "no message"
        log.log(logging.WARNING if afresh and outcomes["rejected"] else logging.INFO, "read again: %s", told)
        for row in cancellations:
            pipeline.backfill(row)
        new = self._stored(pipeline, state)
        if not afresh or new.state.clock.time is None:
            new.state.clock = state.clock
            if stores := self._converted_stores():
                new.state.quorum, new.details["store"] = state.quorum, stores
        self._settle_groups(new, set(), counts_from_the_start=afresh and not any(first.values()))
        # The input is whole from where the last of its partitions begins.
        whole_from = max((begins.get(each, MAX_TIME) for each, offset in first.items() if offset), default=0)
        if self._is_timed:
            new.state.kept_from = max(pipeline.horizon(None), min(state.kept_from, whole_from))
        new.state.lost_until = min(state.lost_until or 0, whole_from) or None
        new.state.gap_until = min(state.gap_until, whole_from)
        return new

    def _scratch(self, state: PipelineState, details: Details) -> Pipeline:
        pipeline = self.factory.pipeline(with_changelog=True, here=True)
        start = PipelineState(last_end=state.last_end, provisional=state.provisional, spare=state.spare)
        start.seed = state.seed if state.seed.until == MAX_TIME else Seed()
        pipeline.restore(Stored(start, details, {}))
        return pipeline

    def _stored(self, pipeline: Pipeline, state: PipelineState) -> Stored:
        new = whole_snapshot(pipeline, self.now)
        fresh = new.state
        merged = replace(state, serial=fresh.serial, chunk_runs=fresh.chunk_runs, origins_from=0)
        merged.held, merged.catalogue, merged.latest = fresh.held, fresh.catalogue, fresh.latest
        if not self._is_timed:
            merged.kept_from = fresh.kept_from
        if fresh.clock.time is not None:
            merged.clock, merged.quorum = fresh.clock, fresh.quorum
        if merged.last_end is None and self._is_timed:
            merged.last_end = fresh.last_end
        new.details["key"], new.details["seeded"] = self.details["key"], self.details["seeded"]
        return Stored(merged, new.details, new.chunks)

    def _held(self) -> Iterator[Row]:
        opener = self.factory.changelog()
        return (opener.held(each, self.state.catalogue) for each in self.state.held if each.basket)

    def _key(self, key: str | None, store: str | None) -> str | None:
        group_by = self.factory.rules.group_by
        kept = key if group_by == self.before.group_by else None
        return kept or (store if group_by == "store" else None)

    def _time(self, time: int, flags: int) -> int:
        local = self.factory.rules.local
        is_moved = flags & LOCAL_TIME and local != self.before.local
        return self.before.local.same_reading(time, local) if is_moved else time

    def _convert(self, row: Row, *, keeps_place: bool) -> bool:
        """Return whether today's windows have a place for the row."""
        row.key, row.time = self._key(row.key, row.store), self._time(row.time, row.flags)
        if not keeps_place:
            row.position = None
            row.keep = row.keep if self.before.is_timed and self._is_timed else 0
        has_key = row.key is not None or not self.factory.rules.group_by
        return bool(row.outcome) or (has_key and (row.time != NO_TIME or not self._is_timed))

    def _was_shown(self, row: Row, state: PipelineState) -> bool:
        end = state.last_end or 0
        return not (state.provisional or row.outcome) and self.factory.rules.start_of(end) <= row.time < end

    def _clock_shift(self) -> int:
        """How far a new zone moves the feed's time."""
        time = self.state.clock.anchor
        return 0 if time is None else self._time(time, self.state.clock_flags) - time

    def _converted_state(self) -> PipelineState:
        state, rules, shift = replace(self.state), self.factory.rules, self._clock_shift()
        clock = state.clock
        if shift and clock.time is not None and clock.anchor is not None:
            votes = [each + shift for each in clock.votes]
            state.clock = clock = replace(
                clock, time=clock.time + shift, anchor=clock.anchor + shift, votes=votes
            )
        state.held = [replace(each, basket=replace(each.basket)) for each in state.held if each.basket]
        for each in state.held:
            assert each.basket
            each.basket.group = self._key(each.basket.group, each.basket.store)
            each.basket.time = self._time(each.basket.time, each.flags)
        if shift and self.before.is_timed and rules.window.timed and not state.provisional:
            # The sales up to the last round have moved, and must not get rounds again.
            moved = rules.end_up_to((state.last_end or 0) + shift)
            state.last_end, state.kept_from = max(state.last_end or 0, moved), max(state.kept_from + shift, 0)
        if self.before.is_timed != rules.window.timed:
            state.last_end, state.provisional, state.kept_from, state.spare = None, True, 0, Spare()
        if rules.window.timed and not self.before.is_timed and clock.votes:
            # A count window's own clock is not guarded against a wrong till.
            times = sorted(self.details["store"][name].time + shift for name in state.quorum.voters)
            time = times[(len(times) - 1) // 2] if len(times) > 1 else min(clock.votes)
            state.clock = ClockState(time, time, clock.votes)
            state.last_end, state.provisional = rules.end_up_to(min(time, self.now) - rules.grace), False
        return state

    def _converted_stores(self) -> dict[str, object]:
        shift = self._clock_shift()
        return {
            name: replace(
                each, group=self._key(each.group, name), time=each.time + shift, reach=each.reach + shift
            )
            for name, each in self.details["store"].items()
        }

    def _convert_assemblies(
        self, into: Details, groups: Mapping[str, GroupState], is_wanted: Callable[[Assembly], bool]
    ) -> None:
        def converted(assembly: Assembly) -> Assembly:
            return replace(assembly, group=self._key(assembly.group, assembly.store))

        into["open"] |= {
            name: converted(each) for name, each in self.details["open"].items() if is_wanted(each)
        }
        for name, block in self.details["closed"].items():
            for closed in block:
                if is_wanted(assembly := converted(unpack(closed.assembly))):
                    end = groups.get(assembly.group or "", GroupState()).added
                    keep = assembly.closed_as or 0 if self._is_timed else end
                    entry = replace(closed, group=assembly.group, keep=keep, assembly=pack(assembly))
                    into["closed"].setdefault(name, []).append(entry)

    def _settle_groups(
        self, new: Stored, shown: set[str | None], whole_from: int = 0, *, counts_from_the_start: bool = False
    ) -> None:
        """The rows were counted anew. Give each key what it would have, had it always been so."""
        rules, old, groups = self.factory.rules, self.details["group"], new.details["group"]
        has_same_keys = self.before.group_by == rules.group_by
        is_alike = has_same_keys and self.before.is_timed == self._is_timed
        for name, group in groups.items():
            earlier = [] if rules.group_by else [*old.values()]
            earlier = [old[name]] if has_same_keys and name in old else earlier
            added = sum(each.added for each in earlier)
            if not self._is_timed:
                total = group.added
                is_ahead = is_alike and earlier and earlier[0].pending < 0  # Its next rounds are published.
                if earlier and (is_ahead or not counts_from_the_start):
                    total = earlier[0].pending if is_alike else added
                group.pending = total if rules.every.timed or is_ahead else total % rules.every.size
                group.showing = False
                continue
            group.added, group.showing = max(group.added, added), (name or None) in shown
            if not self.before.is_timed:
                group.since = max(group.since or 0, whole_from * (not has_same_keys))
                continue
            began = [each.since for each in earlier]
            if rules.group_by and not has_same_keys and (store := self.details["store"].get(name)):
                began = [store.since] if store.since else [each.since for each in old.values()]
            group.since = min(each for each in (group.since, *began, MAX_TIME) if each is not None)
            group.late = sum(each.late for each in earlier)
            if has_same_keys and earlier:
                group.pending, group.showing = earlier[0].pending, earlier[0].showing
        if is_alike and self._is_timed:
            groups |= {name: each for name, each in old.items() if name not in groups}
        elif self._is_timed and rules.group_by and not has_same_keys:
            # The baskets that have left the changelog belong to no key, but still set a count window's step.
            gone = sum(each.added for each in old.values()) - sum(each.added for each in groups.values())
            groups[""] = GroupState(added=max(gone, 0))
        # A key publishes no end twice, though it rest for a while under other settings.
        published = self.state.last_end or 0 if self.before.is_timed and not self.state.provisional else 0
        for name, each in old.items():
            if closed := max(each.closed, published * (each.since is not None)):
                groups.setdefault(name, GroupState()).closed = closed
        if self._is_timed and not self.before.is_timed:
            earliest = min((each.since for each in groups.values() if each.since), default=0)
            new.state.spare = Spare((new.state.last_end or earliest) - earliest, self.now + SPARE_FOR)
        elif not self._is_timed:
            longest = max((each.added for each in groups.values()), default=0)
            new.state.kept_from = max(new.state.kept_from, -longest)
            new.state.spare = Spare(-new.state.kept_from, self.now + SPARE_FOR)


def whole_snapshot(pipeline: Pipeline, now: int) -> Stored:
    """A pipeline's first snapshot has all its state."""
    state, changes, chunks = pipeline.snapshot(now)
    details = no_details()
    for kind, entries in changes.items():
        details[kind] = {name: each for name, each in entries.items() if each is not None}
    return Stored(state, details, chunks)


def _in_input(rows: Iterable[tuple[Row, int]]) -> Callable[[Row], bool]:
    """For rows whose offsets are not known: whether the input has the same basket, by its time and its id or
    store.
    """
    found = {
        hash((row.time, mark)) for row, _ in rows if not row.outcome for mark in (row.sale or None, row.store)
    }
    return lambda row: hash((row.time, row.sale or row.store)) in found
