"""What must hold in every case, checked against a naive ledger of what was sent.

It shares no code with fuimd.
"""

from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

from tests.simulation.cases import HIDDEN, Version

_UNITS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}


class Broken(AssertionError):
    """A law, and how it was broken."""


class Entry(NamedTuple):
    version: Version
    partition: int
    number: int
    arrival: int


def _duration(text):
    unit = text.lstrip("0123456789")
    return int(text.removesuffix(unit)) * _UNITS[unit]


def _time(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def _require(holds, law, detail):
    if not holds:
        raise Broken(law, detail)


def _is_timed(options):
    return isinstance(options["window"], str)


def check(world):
    ledger = Ledger(world)
    ledger.check_outcomes()
    ledger.check_rounds()


def is_repeatable(world):
    """Whether a job with alerts met only mishaps that must not show, in a case where timing cannot."""
    case = world.case
    is_steady = case.options["every_round"] and case.options["idle_timeout"] == "off" and not case.is_live
    has_alerts = case.options["baseline"] != "off" and case.options.get("share_partitions") != "yes"
    return is_steady and has_alerts and world.struck and all(each.kind in HIDDEN for each in world.struck)


def published(world):
    """Each key's rounds and alerts, and the dead letters."""
    records = [each for commit in world.commits for each in (*commit.rounds, *commit.alerts)]
    letters = sorted(each for commit in world.commits for each in commit.letters)
    return sorted(
        records, key=lambda each: (each["key"] or "", each["round"], each["type"], each.get("id"))
    ), letters


def check_alike(world, undisturbed):
    """The two may have ended a round apart, since a quiet feed's last votes count only after a wait."""
    for ours, theirs in zip(*(published(each)[0] for each in (world, undisturbed)), strict=False):
        _require(ours == theirs, "rounds and alerts are an undisturbed job's", f"{ours} is not {theirs}")


class Ledger:
    def __init__(self, world):
        self.world, self.messages, self.sales, counts = world, {}, defaultdict(list), Counter()
        for message in world.case.messages:
            place = message.partition, counts[message.partition]
            counts[message.partition] += 1
            is_in_file = message.arrival < world.case.history_until
            if message.arrival >= world.case.input_from:
                self.messages[place] = message
            elif not is_in_file:
                continue
            for version in message.versions:
                version = version._replace(is_punctual=True) if is_in_file else version
                self.sales[version.sale].append(Entry(version, *place, message.arrival))
        self.has_reread = any(
            "reread" in (each.detail or ()) for each in world.struck if each.kind == "settings"
        )
        self.letters = Counter(letter[:2] for commit in world.commits for letter in commit.letters)

    def check_outcomes(self):
        law, world = "every message has one outcome", self.world
        for place, message in self.messages.items():
            letters = self.letters[place]
            # A mirror may have copied a dead letter without the checkpoint that went with it.
            _require(letters <= 1 + world.has_lagged, law, f"{message} has {letters} dead letters")
            _require(letters or not message.garbage, law, f"{message} has no dead letter")
        if not world.struck:
            counted = world.statuses[0].outcomes
            sent = sum(len(each.versions) or 1 for each in self.messages.values())
            # A basket from a wrong clock may be in quarantine still.
            misdated = sum(len(entries) for (_, id, _), entries in self.sales.items() if id.startswith("x"))
            _require(sent - misdated <= counted.total() <= sent, law, f"{sent} were sent: {dict(counted)}")
        for commit in world.commits:
            for partition, number, reason in commit.letters:
                message = self.messages[partition, number]
                _require(
                    message.garbage
                    or any(self._may_refuse(each, message, reason, commit) for each in message.versions),
                    "no sale is refused that reached its partition within the grace",
                    f"{message} was refused as {reason}",
                )

    def _may_refuse(self, version, message, reason, commit):
        if version.id.startswith("x") or not _is_timed(commit.options):
            return version.id.startswith("x")
        # It is late only if the round of its last window could have closed before it came.
        window, every = (_duration(commit.options[name]) for name in ("window", "every"))
        last_end = (version.time + window) // every * every
        return reason == "late" and not version.is_punctual and last_end <= self._latest(message, commit)

    def _latest(self, message, commit):
        """The latest that time can have been when the message was judged."""
        if self.world.case.is_live:
            return commit.now
        return message.arrival + _duration(commit.options["grace"])

    def check_rounds(self):
        consumed, numbers, ends, counts = Counter(), Counter(), defaultdict(list), Counter()
        for commit in self.world.commits:
            before, options = consumed.copy(), commit.options
            for partition, number in commit.consumed.items():
                consumed[partition] = number
                if options["every_round"]:  # The input then stops at the message that closes a round.
                    before[partition] = max(before[partition], number - 1)
            for found in commit.rounds:
                key, name = found["key"], f"round {found['round']} of {found['key']} {found['window']}"
                numbers[key] += 1
                _require(found["round"] == numbers[key], "rounds are numbered without gaps", name)
                held = Counter({each["items"][0]["item"]: each["baskets"] for each in found["itemsets"]})
                held = Counter({item: count for item, count in held.items() if item[1].isdigit()})
                if _is_timed(options):
                    start, end = (_time(found["window"][each]) for each in ("start", "end"))
                    _require(end > max(ends[key], default=0), "no window end is published twice", name)
                    ends[key].append(end)
                    sales = [
                        sale
                        for sale, entries in self.sales.items()
                        if start <= entries[0].version.time < end and key in (None, sale[0])
                    ]
                    fault = self._difference(found, held, sales, before, consumed)
                else:
                    fault = self._count_difference(found, held, commit, counts, before, consumed)
                if self._may_lack_sales(found, commit):
                    fault = max(held.values(), default=0) > 1 and f"{held.most_common(1)} counts twice"
                _require(not fault, "each round equals the ledger's", f"{name}: {fault}")
        self._check_none_is_missing(ends, counts)

    def _changes(self, commit):
        return {
            name
            for each in self.world.struck[: commit.mishaps]
            if each.kind == "settings"
            for name in each.detail
        }

    def _may_lack_sales(self, found, commit):
        """Where the changelog cannot have had all of a window, its round says that it is not full."""
        is_damaged = any(each.kind == "damage" for each in self.world.struck[: commit.mishaps])
        if is_damaged and not _is_timed(commit.options):
            return True
        changes = self._changes(commit)
        is_another = "every" in changes or (
            {"group_by", "window"} & changes and not _is_timed(commit.options)
        )
        # A job that was shortened before its first round never had the longer reach.
        was_young = "window" in self._changes(next(each for each in self.world.commits if each.rounds))
        return not found["window"]["full"] and (is_damaged or is_another or was_young)

    def _places(self, key):
        """A count window has a place for each sale, in the order in which they were first sent."""
        return [sale for sale in self.sales if key in (None, sale[0])]

    def _count_difference(self, found, held, commit, counts, before, consumed):
        key, options, fault = found["key"], commit.options, "it is one too many"
        places, every = self._places(key), options["every"]
        ends = range((counts[key] // every + 1) * every, len(places) + 1, every)
        if self._changes(commit) & {"every", "group_by", "reread"}:  # Its baskets were counted anew.
            ends = range(counts[key] + 1, len(places) + 1)
        elif options["every_round"] and not self.world.case.history_until:
            ends = ends[:1]
        last = counts[key]
        for counts[key] in ends:
            sales = places[max(0, counts[key] - options["window"]) : counts[key]]
            if not (fault := self._difference(found, held, sales, before, consumed)):
                return None
        counts[key] = counts[key] if len(ends) == 1 else last
        return fault

    def _difference(self, found, held, sales, before, consumed):
        """Messages up to `before` must show in the round, and those up to `consumed` may."""
        held, baskets = held.copy(), set()
        for sale in sales:
            sure, possible = [], []
            for entry in self.sales[sale]:
                version, place = entry.version, entry[1:3]
                if version.is_punctual:
                    sure.append(version)
                elif (
                    self.letters[place]
                    and len(self.messages[place].versions) == 1
                    and not (self.has_reread or self.world.has_lagged)
                ):
                    continue
                elif (
                    entry.number < before[entry.partition]
                    and not self.letters[place]
                    and version.id[0] != "x"
                ):
                    sure.append(version)
                elif entry.number < consumed[entry.partition]:
                    possible.append(version)
            best = max(sure, key=lambda each: each.rank, default=None)
            allowed = {best and best.item} | {
                each.item for each in possible if not best or each.rank > best.rank
            }
            shown = next((item for item in sorted(filter(None, allowed)) if held[item]), None)
            if shown:
                held[shown] -= 1
                baskets.add(sale[:2])
            elif None not in allowed:
                return f"{' or '.join(sorted(allowed))} is missing"
        if +held:
            return f"{', '.join(+held)} should not be there, or not so often"
        return (
            found["baskets"] != len(baskets) and f"it counts {found['baskets']} baskets, not {len(baskets)}"
        )

    def _check_none_is_missing(self, ends, counts):
        """With nothing amiss, each round that the sales have made due is published."""
        law, options = "the job always catches up", self.world.options
        if any(each.kind in ("settings", "damage") for each in self.world.struck):
            return
        keys = {sale[0] for sale in self.sales} if "group_by" in options else {None}
        if not _is_timed(options):
            for key in keys:
                due = len(self._places(key)) // options["every"] * options["every"]
                is_past = not counts[key] and self.world.case.history_until
                _require(
                    counts[key] == due or is_past,
                    law,
                    f"{key} has rounds up to {counts[key]} sales, not {due}",
                )
            return
        every = _duration(options["every"])
        for (store, *_), (first, *others) in self.sales.items():
            key, end = store if "group_by" in options else None, (first.version.time // every + 1) * every
            is_past = end <= self.world.case.history_until
            if (
                first.version.is_punctual
                and not others
                and not is_past
                and end <= self._surely_closed(first, options)
            ):
                is_there = end in ends[key] if options["every_round"] else end <= max(ends[key], default=0)
                _require(is_there, law, f"no round has {first.version}")

    def _surely_closed(self, entry, options):
        """Every store of its shard has sent three sales in a row that are past this time."""
        is_shared, latest = options.get("share_partitions") == "yes", defaultdict(list)
        for (store, *_), (first, *_) in self.sales.items():
            if not is_shared or first.partition == entry.partition:
                latest[store].append(first.version.time if first.version.is_punctual else 0)
        waits = sum(_duration(options.get(name, "0s")) for name in ("grace", "assemble", "wait_for_store"))
        return min(min([0, 0, 0, *times][-3:]) for times in latest.values()) - waits
