"""One state for a shard from the checkpoints of others, after the partitions were divided in a new way."""

from collections.abc import Iterator
from heapq import merge
from itertools import chain
from typing import NamedTuple

from msgspec.structs import replace

from fuimd.engine.batch import Row
from fuimd.engine.factory import EngineFactory
from fuimd.engine.rebuild import Layout, logged_rows
from fuimd.engine.state import Details, GroupState, PipelineState, Stored, no_details

_PER_BLOCK = 32


class Source(NamedTuple):
    """A stored shard, of which the new one takes what goes with some partitions."""

    stored: Stored
    layout: Layout
    partitions: set[int] | None
    """It is None where the new shard takes everything."""

    def has(self, partition: int) -> bool:
        """What came from no partition of today's input goes with the first."""
        known = partition in self.stored.state.partitions
        return self.partitions is None or (partition if known else 0) in self.partitions

    def has_group(self, group: GroupState) -> bool:
        """A key goes with the partition that gave its last basket."""
        return not group.partitions or self.has(max(group.partitions, key=group.partitions.__getitem__))


def combine(sources: list[Source], factory: EngineFactory) -> tuple[PipelineState, Details, Iterator[Row]]:
    """Join the state, details and baskets of the sources, which are given oldest first."""
    details, rows, closed, held = no_details(), [], [], []
    for source in sources:
        (state, theirs, _), is_timed, shifts = source.stored, source.layout.is_timed, dict[str, int]()
        held += [each for each in state.held if source.has(each.partition)]
        details["seeded"] |= theirs["seeded"]
        details["skipped"] |= theirs["skipped"]
        details["open"] |= {name: each for name, each in theirs["open"].items() if source.has(each.place[0])}
        closed += [each for each in chain(*theirs["closed"].values()) if source.has(each.partition)]
        for name, store in theirs["store"].items():
            if source.has(store.partition) and store.time >= (details["store"].get(name) or store).time:
                details["store"][name] = store
        for name, key in theirs["key"].items():
            if key.round >= (details["key"].get(name) or key).round:
                details["key"][name] = key
        for name, group in theirs["group"].items():
            if source.layout.group_by == factory.rules.group_by and not source.has_group(group):
                continue
            # A change of grouping may have reached only some shards, and then the others' keys are void.
            group = replace(group) if source.layout.group_by == sources[-1].layout.group_by else GroupState()
            if not is_timed:
                group.first = max(group.first, group.added + state.kept_from)
            elif len(sources) > 1 and not state.provisional and group.since is not None:
                group.closed = max(group.closed, state.last_end or 0)
            earlier = details["group"].get(name)
            shifts[name] = (
                earlier.added - group.first if earlier and earlier.partitions and not is_timed else 0
            )
            details["group"][name] = _joined(earlier, group, shifts[name]) if earlier else group
        rows.append(_rows(source, shifts, factory))
    details["closed"] = {str(n): closed[n : n + _PER_BLOCK] for n in range(0, len(closed), _PER_BLOCK)}

    states = [each.stored.state for each in sources]
    begun = [each for each in states if not each.provisional] or states
    # Time is the slowest shard's. The keys of the others are closed further, each by its own `closed`.
    slowest = min(states, key=lambda each: (each.clock.time is None, each.clock.time))
    state = replace(
        slowest,
        quorum=replace(
            slowest.quorum, voters=[each for each in slowest.quorum.voters if each in details["store"]]
        ),
        last_end=min((each.last_end for each in states if each.last_end is not None), default=None),
        provisional=all(each.provisional for each in states),
        kept_from=min(each.kept_from for each in begun),
        lost_until=max(each.lost_until or 0 for each in states) or None,
        gap_until=max(each.gap_until for each in states),
        held=held,
    )
    return state, details, merge(*rows, key=lambda row: row.time)


def _rows(source: Source, shifts: dict[str, int], factory: EngineFactory) -> Iterator[Row]:
    details, has_same_keys = source.stored.details, source.layout.group_by == factory.rules.group_by
    for row in logged_rows(factory, source.stored, source.layout):
        if has_same_keys and (name := row.key or "") in details["group"]:
            if name in shifts:
                row.position = None if row.position is None else row.position + shifts[name]
                row.keep += shifts[name]
                yield row
        elif row.outcome or source.has(
            store.partition if (store := details["store"].get(row.store or "")) else row.partition
        ):
            yield row


def _joined(first: GroupState, second: GroupState, shift: int) -> GroupState:
    """A key that was split between shards, or of which one of them only knew the last end."""
    if not (first.partitions and second.partitions):
        return replace(first if first.partitions else second, closed=max(first.closed, second.closed))
    return GroupState(
        since=min((each for each in (first.since, second.since) if each is not None), default=None),
        late=first.late + second.late,
        pending=first.pending + second.pending,
        showing=first.showing or second.showing,
        partitions=first.partitions | {number: last + shift for number, last in second.partitions.items()},
        added=second.added + shift,
        first=first.first,
        closed=max(first.closed, second.closed),
        time=max(first.time, second.time),
    )
