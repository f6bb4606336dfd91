"""Works out how a shard takes up its work: what it keeps, rebuilds or loses. Then it carries that out."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from fuimd.daemon.input.fetcher import Input
from fuimd.daemon.stored import upgrades
from fuimd.daemon.stored.checkpoint import (
    REACH,
    READ_MESSAGES,
    Checkpoint,
    CheckpointError,
    Saved,
    changed_settings,
    fingerprint,
    layout_of,
)
from fuimd.daemon.stored.checkpoint_log import WHOLE
from fuimd.daemon.stored.combining import Source, combine
from fuimd.daemon.stored.history import History
from fuimd.daemon.stored.window_log import Contents
from fuimd.engine.batch import NOWHERE, STORE_UNKNOWN, Row
from fuimd.engine.clocks.event_clock import HORIZON
from fuimd.engine.pipeline import Pipeline
from fuimd.engine.rebuild import SPARE_FOR, Layout, Rebuild
from fuimd.engine.state import (
    GroupState,
    KeyState,
    PartitionState,
    PipelineState,
    Seed,
    Spare,
    Stored,
    no_details,
)
from fuimd.engine.state.changelog import numbers_in, runs_of
from fuimd.engine.state.chunk import Chunk, DamagedChunkError
from fuimd.model.errors import FuimdError, SettingsError
from fuimd.model.text import counted
from fuimd.model.units import MAX_TIME, iso_time

Published = Callable[[int], dict[str | None, tuple[int, int]]]
"""Reads so many of the output's last records, and gives each key's last round number and end."""
_AFRESH = "start afresh with another --group-id"
_AS_READ = "the baskets as they were read. The new way of reading applies from the next message on"
_TOO_SHORT = (
    "the log does not reach back as far as these settings do, so rounds may not be full, and alerts warm up "
    "again. --reread adds what the input still holds"
)


class Finding(NamedTuple):
    verb: str
    """One of keep, seed, rebuild, lose and warn."""
    text: str


class Start(NamedTuple):
    stored: Stored
    keeps_log: bool
    """Whether the shard goes on with the log that it had."""


class Recovery:
    """Plans a shard's start. Planning writes nothing, so `fuimd check` can tell the findings too."""

    def __init__(
        self, shard: str, found: list[Saved], logs: Contents, source: Input, own_topic_id: str, now: int
    ) -> None:
        """`found` are the newest checkpoints that cover any of the shard's partitions, oldest first."""
        self.findings: list[Finding] = []
        self.lost: set[int] = set()
        """The partitions whose messages were removed before they were read."""
        self.has_lost_input = self.has_moved = False
        self.places = {
            number: PartitionState(position=offset, bookmarks=[]) for number, offset in source.first.items()
        }
        self._shard, self.found, self.input, self._now = shard, found, source, now
        self._factory, self._own_topic_id = source.factory, own_topic_id
        self._settings, self._layout = fingerprint(source.factory), Layout.of(source.factory)
        self._in_doubt: list[str] = []
        self._unservable: str | None = None
        self._is_copied, self._baskets, self._has_stores = logs.is_ahead, 0, True
        self._history: History | None = None
        self.sources = [self._source(each, logs) for each in found]
        if found:
            self._compare(found[-1].checkpoint)
        elif self._factory.settings.history:
            self._history = History(self._factory, source.oldest(), now)
            self.findings += map(Finding._make, self._history.sentences())
            self._in_doubt += filter(None, [self._history.doubt()])
        else:
            self._say("seed", f"a new job, which reads {source.topic} from its first message")

    def refusal(self) -> FuimdError | None:
        """Say why it must not start. The code to --accept is a hash of the loss, so it accepts no other."""
        if self._unservable:
            return SettingsError(self._unservable)
        code = hashlib.sha256("".join(self._in_doubt).encode()).hexdigest()[:6]
        if not self._in_doubt or code in self._factory.settings.accept:
            return None
        doubts = ". ".join(self._in_doubt)
        return CheckpointError(
            f"{doubts}. Nothing has been written. To start all the same, give --accept {code}"
        )

    def losses(self) -> list[Finding]:
        """Return what a start loses once the refusal is overridden with --accept."""
        return [Finding("lose", each) for each in self._in_doubt]

    def carry_out(self, published: Published) -> Start:
        if refusal := self.refusal():
            raise refusal
        if not self.found:
            stored = self._history.seeded() if self._history else Stored(PipelineState(), no_details(), {})
            return Start(stored, keeps_log=False)
        last, before = self.found[-1].checkpoint, self.sources[-1].layout
        stored, is_as_stored = self.sources[0].stored, self._is_as_stored()
        if not is_as_stored:
            state, details, rows = combine(self.sources, self._factory)
            rebuild = Rebuild(self._factory, self._now, state, details, before)
            if self._rereads(last) or not last.log:
                stored = self._reread(rebuild, rows, last)
            else:
                are_alike = len({each.layout[:2] for each in self.sources}) == 1
                stored = rebuild.rearranged(rows, keeps_places=are_alike)
            self._wait_for_unbegun(stored.state)
        if self.has_moved:
            self._skip_published(stored, published(3 * len(stored.details["key"]) + 50))
        return Start(stored, is_as_stored and not self._is_copied)

    def _say(self, verb: str, text: str) -> None:
        self.findings.append(Finding(verb, text))

    # What the stored shards hold.

    def _source(self, saved: Saved, logs: Contents) -> Source:
        checkpoint, details = saved
        state, layout = replace(checkpoint.pipeline), layout_of(checkpoint.settings)
        newer = self.found[self.found.index(saved) + 1 :]
        later = {number for each in newer for number in each.checkpoint.pipeline.partitions}
        own = set(state.partitions if self._shard == WHOLE else self.places) & state.partitions.keys() - later
        chunks = self._chunks(checkpoint, state, logs.chunks(checkpoint))
        if checkpoint.version < 3:
            state.kept_from = 0 if state.provisional and layout.is_timed else state.kept_from
            chunks = upgrades.migrated_chunks(chunks, details, layout.group_by)
        state.chunk_runs = runs_of(chunks)
        if REACH.intersection(changed_settings(checkpoint.settings, self._settings)):
            reach = (state.last_end or 0) * (state.kept_from > 0) - state.kept_from
            state.spare = Spare(max(reach, state.spare.reach), self._now + SPARE_FOR)
        self._find_places(checkpoint, state, saved, sorted(own & self.places.keys()))
        is_all = own == state.partitions.keys()
        return Source(Stored(state, details, chunks), layout, None if is_all else own)

    def _chunks(self, of: Checkpoint, state: PipelineState, found: dict[int, bytes]) -> dict[int, bytes]:
        """Return the chunks that the checkpoint names and that can be read, and note any that are lost."""
        numbers, sound, times = numbers_in(state) if of.version > 2 else sorted(found), {}, []
        self._is_copied |= set(numbers) != found.keys()
        for number in numbers:
            with contextlib.suppress(DamagedChunkError, KeyError):
                chunk = (Chunk if of.version > 2 else upgrades.OldChunk).decode(found[number])
                sound[number] = found[number]
                times += [(number, chunk.latest)] if isinstance(chunk, Chunk) else []
                self._baskets += len(chunk.times)
                is_blind = not isinstance(chunk, Chunk) or bool((chunk.flags & STORE_UNKNOWN).any())
                self._has_stores &= not is_blind
        lost = [number for number in numbers if number not in sound]
        uncounted = of.log and of.version < 3 and (len(numbers), sum(numbers)) != state.chunks
        if of.log and (lost or uncounted):
            # The next chunk knows how late the baskets before it were. One from a wrong clock is no guide.
            after = (time for number, time in times if lost and number > lost[-1])
            time = state.clock.time or state.latest
            state.gap_until = min(next(after, state.latest or time), time + HORIZON) + 1
            self._is_copied = True
            damaged = sum(number in found for number in lost)
            missing = max(state.chunks[0] - len(numbers), 1) if uncounted else len(lost) - damaged
            cause = (
                "a mirror may still be copying it" if self._is_mirrored(of) else "check its cleanup.policy"
            )
            self._in_doubt.append(
                f"the window log {of.log.id} of shard {of.shard} has {counted(damaged, 'damaged chunk')} "
                f"and lacks {missing:,} ({cause}), beside {len(sound):,} that are sound. Their baskets, "
                f"which are from before {iso_time(state.gap_until)}, would be lost, but for those that "
                "--reread finds in the input"
            )
        return sound

    # Where the input goes on.

    def _is_mirrored(self, checkpoint: Checkpoint) -> bool:
        return checkpoint.own_topic_id not in (None, self._own_topic_id)

    def _find_places(
        self, checkpoint: Checkpoint, state: PipelineState, saved: Saved, numbers: list[int]
    ) -> None:
        source, was = self.input, state.partitions
        if checkpoint.topic_id == source.id and all(
            was[each].position <= source.end[each] for each in numbers
        ):
            for number in numbers:
                if was[number].position >= source.first[number]:
                    self.places[number] = was[number]
                    continue
                self.lost.add(number)
                self._lose_input(
                    f"retention removed offsets {was[number].position} to {source.first[number] - 1} of "
                    f"{source.topic} partition {number}, before they were read. Rounds that reach back that "
                    "far are marked not full. Raise the retention"
                )
            return
        self.has_moved, state.origins_from = True, max(state.serial, checkpoint.version < 3)
        state.held = [replace(each, offset=NOWHERE) for each in state.held]
        is_mirrored = self._is_mirrored(checkpoint)
        if is_mirrored and checkpoint.input_partitions != len(source.first) and self._shard == WHOLE:
            self._in_doubt.append(
                f"the mirror of {source.topic} has {len(source.first)} partitions, not "
                f"{checkpoint.input_partitions}, so the job cannot find its place, and sales may count twice"
            )
        begun = [number for number in numbers if was[number].position and was[number].bookmarks != []]
        unfound = [number for number in begun if not self._find(number, was[number], is_mirrored)]
        if not unfound:
            self._say("keep", f"its place in {source.topic}, which has other offsets now")
        elif not all(was[number].bookmarks for number in unfound):
            time = max((each.time + 1 for each in saved.details["group"].values()), default=0)
            if state.clock.anchor and layout_of(checkpoint.settings).is_timed:
                time = state.clock.anchor - self._factory.rules.grace
            state.seed = Seed(max(time, 0))
            self._lose_input(
                f"topic {source.topic} was recreated or mirrored since the checkpoint, which is too old to "
                "find its place by. It is read from its first message, and sales before "
                f"{iso_time(state.seed.until)} count as retries"
            )
        else:
            self._lose_input(
                f"topic {source.topic} was recreated or truncated since the checkpoint, so whatever it held "
                "unread is gone. The windows go on with its first message"
            )

    def _find(self, number: int, was: PartitionState, is_mirrored: bool) -> bool:
        """Look for the last records that were handled, and go on after them."""
        if not was.bookmarks:
            return False
        search, source = self.input.search(number, was.bookmarks), self.input
        position = search.found
        if position is None and is_mirrored:
            # The mirror lacks the end of what was handled, or retention has removed all of that.
            position = search.newer if search.has_older else source.first[number]
            if not search.has_older:
                gone = f"the mirror of {source.topic} partition {number} begins after the job's place"
                self._say("warn", f"{gone}. Whatever retention removed unread is lost")
            if position is None:
                position = source.end[number]
                self._in_doubt.append(
                    f"the mirror of {source.topic} partition {number} is behind the checkpoint. Let it "
                    "catch up, or stop it for good, since what it copies from now on would be read twice"
                )
        self.places[number] = self.places[number] if position is None else replace(was, position=position)
        return position is not None

    def _lose_input(self, how: str) -> None:
        self._say("lose", f"input lost: {how}")
        self.has_lost_input = True

    def _wait_for_unbegun(self, state: PipelineState) -> None:
        """Where a shard had closed no round, its sales are not late, and the next round waits for them."""
        begun = [each.stored.state for each in self.sources if not each.stored.state.provisional]
        # A partition that is new or empty has no sales from before those rounds.
        known = max(each.checkpoint.input_partitions or 0 for each in self.found)
        others = {
            each for each in self.places if each < known and self.input.end[each] > self.input.first[each]
        }
        others -= {number for each in begun for number in each.partitions}
        if begun and others and self._layout.is_timed and state.last_end and state.clock.time:
            time = min(state.clock.time, state.last_end + self._factory.rules.grace)
            state.clock = replace(state.clock, time=time, anchor=time)
            state.seed = state.seed if state.seed.until else Seed(state.last_end, by_id=True)

    def _skip_published(self, stored: Stored, published: dict[str | None, tuple[int, int]]) -> None:
        """A mirror may have copied rounds without their checkpoint, or the other way round."""
        (state, details, _), rules = stored, self._factory.rules
        for key, (number, end) in published.items():
            own, group = details["key"].get(key or "") or KeyState(key, 0), details["group"].get(key or "")
            if number > own.round and (key is None) == (rules.group_by is None):
                # A copy, since only what differs from the stored state is written.
                group = details["group"][key or ""] = replace(group or GroupState())
                details["key"][key or ""] = replace(own, round=number)
                if rules.window.timed:
                    # The baskets of those rounds are still to be read, and none of them is late.
                    group.closed, state.provisional = end, False
                    state.seed = Seed(max(end, state.seed.until), True)
                elif not rules.every.timed:
                    group.pending -= (number - own.round) * rules.every.size
                self._say("keep", f"rounds up to {number}{_of(key)}, which the output has already")
            elif group and group.partitions and number < own.round:
                gap = f"rounds {number + 1} to {own.round}{_of(key)}"
                self._say("warn", f"the output lacks {gap}, which are not published again")

    # What today's settings change.

    def _rereads(self, last: Checkpoint) -> bool:
        changed = changed_settings(last.settings, self._settings)
        is_news = not last.has_reread or not READ_MESSAGES.isdisjoint(changed)
        return self._factory.settings.reread and (
            is_news or self._layout.group_by != self.sources[-1].layout.group_by
        )

    def _is_as_stored(self) -> bool:
        last, (source, *others) = self.found[-1].checkpoint, self.sources
        is_own = not others and last.shard == self._shard and source.layout == self._layout
        return is_own and last.version > 2 and not self._rereads(last)

    def _compare(self, last: Checkpoint) -> None:
        before, today, topic = self.sources[-1].layout, self._layout, self.input.topic
        changed, rereads = changed_settings(last.settings, self._settings), self._rereads(last)
        if changed:
            changes = ", ".join(
                f"{name} {last.settings.get(name)} -> {self._settings[name]}" for name in changed
            )
            self._say("warn", f"settings changed since the checkpoint: {changes}")
        if not last.log:
            self._say(
                "rebuild", f"the windows from {topic}, one last time, since the checkpoint has no window log"
            )
            return
        lacks_keys = today.group_by not in (None, before.group_by) and not (
            today.group_by == "store" and self._has_stores
        )
        if lacks_keys and self._baskets and not rereads:
            why = "it keeps only their stores"
            if today.group_by == "store":
                why = "some are from a release that kept no stores"
            self._unservable = (
                f"--group-by {today.group_by} cannot be served: the window log does not have each basket's "
                f"{today.group_by}, since {why}. Nothing has been written. Go back to the earlier setting; "
                f"or give --reread, which groups what {topic} still holds and loses older baskets; or "
                f"{_AFRESH}, perhaps with --history"
            )
            return
        kept = f"the window log's {counted(self._baskets, 'basket')}"
        if rereads:
            older = "loses" if lacks_keys else "keeps"
            self._say(
                "rebuild",
                f"the windows from what {topic} still holds, judged afresh. It {older} older baskets",
            )
        elif before != today:
            self._say("rebuild", f"the windows under the new settings, from {kept}")
        else:
            self._say("keep", f"{kept}, with the round numbers and open alerts")
        if not (rereads or READ_MESSAGES.isdisjoint(changed)):
            self._say("keep", _AS_READ)
        state, rules = self.sources[-1].stored.state, self._factory.rules
        if before.is_timed == today.is_timed and REACH.intersection(changed) and state.kept_from:
            needed = rules.kept_from(state.last_end or 0 if today.is_timed else 0)
            if needed < state.kept_from and not rereads:
                self._say("warn", _TOO_SHORT)
            elif needed > state.kept_from:
                until = iso_time(state.spare.until - state.spare.until % 1000)
                self._say("keep", f"what the shorter window and baseline do not need, until {until}")

    def _reread(self, rebuild: Rebuild, rows: Iterator[Row], last: Checkpoint) -> Stored:
        """Rebuild the windows from the input, for --reread or for a job that has no log yet.

        In the second case, the messages that the job refused stay refused.
        """
        source, changed = self.input, set(changed_settings(last.settings, self._settings))
        is_alike = not (last.log or self._rereads(last) or READ_MESSAGES & changed)
        as_before = is_alike and not self.has_moved and not changed & {*REACH, "group_by"}
        was_refused = upgrades.refusals(rebuild.details if is_alike and not self.has_moved else no_details())
        first = {n: max(offset, self.places[n].start * as_before) for n, offset in source.first.items()}
        until = {number: each.position + bool(each.part) for number, each in self.places.items()}
        cuts = [
            {n: min(max(each.get(n, 0), first[n]), until[n]) for n in first}
            for each in rebuild.state.cuts * as_before
        ]

        def scan(pipeline: Pipeline) -> Iterator[tuple[Row, int]]:
            for start, end in pairwise([first, *cuts, until]):
                for row, limit in source.rows(start, end, pipeline):
                    place = self.places[row.partition]
                    if (row.offset, row.part) < (place.position, place.part) and not was_refused(row):
                        yield row, limit

        if not last.log:
            rebuild.state.held = []
            trimmed = any(source.first[n] > each.start for n, each in self.places.items())
            rebuild.state.lost_until = MAX_TIME if trimmed else rebuild.state.lost_until
            if trimmed:
                self._lose_input(
                    f"retention removed part of {source.topic} that a window or its baseline needs"
                )
        stored = rebuild.reread(rows, first, scan, afresh=not is_alike)
        if stored.state.lost_until == MAX_TIME:
            stored.state.lost_until = (stored.state.clock.time or 0) + 1
        return stored


def _of(key: str | None) -> str:
    return "" if key is None else f" of {key!r}"
