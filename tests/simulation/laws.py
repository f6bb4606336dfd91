"""What must hold in every case, checked against a naive ledger of what was sent. It shares no code with fuimd."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

from tests.simulation.cases import Version

_UNITS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}


class Broken(AssertionError):  # noqa: N818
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


class Ledger:
    def __init__(self, world):
        self.world, self.messages, self.sales, counts = world, {}, defaultdict(list), Counter()
        for message in world.case.messages:
            place = message.partition, counts[message.partition]
            counts[message.partition] += 1
            self.messages[place] = message
            for version in message.versions:
                self.sales[version.sale].append(Entry(version, *place, message.arrival))
        self.letters = Counter(letter[:2] for commit in world.commits for letter in commit.letters)

    def check_outcomes(self):
        law, world = "every message has one outcome", self.world
        for place, message in self.messages.items():
            letters = self.letters[place]
            _require(letters <= 1, law, f"{message} has {letters} dead letters")
            _require(letters or not message.garbage, law, f"{message} has no dead letter")
        if len(world.statuses) == 1 and not world.struck:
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
                    fault = self._count_difference(found, held, options, counts, before, consumed)
                _require(not fault, "each round equals the ledger's", f"{name}: {fault}")
        self._check_none_is_missing(ends, counts)

    def _places(self, key):
        """A count window has a place for each sale, in the order in which they were first sent."""
        return [sale for sale in self.sales if key in (None, sale[0])]

    def _count_difference(self, found, held, options, counts, before, consumed):
        key, every, fault = found["key"], options["every"], "it is one too many"
        places = self._places(key)
        ends = range((counts[key] // every + 1) * every, len(places) + 1, every)
        for counts[key] in ends[:1] if options["every_round"] else ends:  # noqa: B020
            sales = places[max(0, counts[key] - options["window"]) : counts[key]]
            if not (fault := self._difference(found, held, sales, before, consumed)):
                break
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
                elif self.letters[place] and len(self.messages[place].versions) == 1:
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
        if any(each.kind == "settings" for each in self.world.struck):
            return
        keys = {sale[0] for sale in self.sales} if "group_by" in options else {None}
        if not _is_timed(options):
            for key in keys:
                due = len(self._places(key)) // options["every"] * options["every"]
                _require(counts[key] == due, law, f"{key} has rounds up to {counts[key]} sales, not {due}")
            return
        every = _duration(options["every"])
        for (store, *_), (first, *others) in self.sales.items():
            key, end = store if "group_by" in options else None, (first.version.time // every + 1) * every
            if first.version.is_punctual and not others and end <= self._surely_closed(first, options):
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
