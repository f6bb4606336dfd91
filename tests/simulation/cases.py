"""What one seed draws: a shop's true sales, their delivery, the job and the mishaps."""

import random
import zlib
from dataclasses import dataclass, field, replace
from math import inf
from typing import NamedTuple

from fuimd.model.units import DAY, HOUR, SECOND, duration_text
from tests.samples import START


class Version(NamedTuple):
    """What a message says of a sale, or of one of its lines. Each has an item of its own."""

    store: str | None
    id: str
    time: int
    item: str | None
    revision: int | None = None
    cancelled: bool = False
    line: int | None = None
    is_punctual: bool = False
    """Whether it is the first word of a true sale, and reaches its partition within the grace."""

    @property
    def sale(self):
        return self.store, self.id, self.line

    @property
    def rank(self):
        return (inf if self.cancelled else -inf) if self.revision is None else self.revision, self.cancelled


class Message(NamedTuple):
    arrival: int
    partition: int
    key: str | None
    versions: tuple[Version, ...] = ()
    garbage: bytes | None = None
    """With no versions: a bad message, or None for a tombstone."""


class Mishap(NamedTuple):
    commits: int
    calls: int
    """It strikes so many requests to the broker after so many commits."""
    kind: str
    detail: object = None


@dataclass
class Case:
    seed: int
    options: dict
    partitions: int
    is_live: bool
    poll_size: int = 500
    encoding: str = "json"
    messages: list[Message] = field(default_factory=list)
    mishaps: list[Mishap] = field(default_factory=list)
    knobs: dict[str, int] = field(default_factory=dict)
    input_from: int = 0
    """Messages that arrived before this were removed from the input before the job began."""
    history_until: int = 0
    """Those that arrived before this are in the file of --history."""
    may_use_window_log: bool = True


# Limits that only a large feed would reach are drawn small, so that a small one reaches them too.
KNOBS = {
    "fuimd.engine.stages.decode._FIRST_ALONE": (0,),
    "fuimd.engine.stages.decode._REST": (0, 50),
    "fuimd.engine.stages.decode._LEAST_IN_COLUMNS": (2, 8),
    "fuimd.engine.stages.decode._SLICE": (3, 128),
    "fuimd.engine.stages.dedup._LEAST_RECENT": (2, 64),
    "fuimd.engine.stages.revisions._LEAST_SWEEP": (2, 64),
    "fuimd.engine.pipeline._BATCH_LINES": (7, 40, 50_000),
    "fuimd.engine.state.changelog._LEAST_ROWS": (2, 256),
    "fuimd.engine.stream.MAX_DEAD_LETTERS": (1, 2000),
}


HIDDEN = ("kill", "stop", "commit", "retention", "compaction", "second", "pause", "registry", "grant")
"""The mishaps that no reader of the output may notice."""


def draw(seed):
    return _Drawing(seed).case


class _Drawing:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.is_live, self.is_timed = self.one_in(5), not self.one_in(4)
        self.step = 10 * SECOND if self.is_live else chance.choice([HOUR, DAY, DAY])
        self.steps = chance.randint(3, 5 if self.is_live else 7)
        self.partitions = chance.choice([1, 1, 1, 2, 2, 3, 4, 5, 8])
        self.partitions = 1 if self.is_live and not self.is_timed else self.partitions
        self.stores = [f"s{n}" for n in range(chance.choice([0, 1, 2, 3, 3, 6]))] or [None]
        self.keyed_by = chance.choice(["store", "order", None] if self.stores[0] else ["order", None])
        self.shape = chance.choice(["whole"] * 4 + ["split", "split", "lines" if self.is_timed else "whole"])
        self.size = chance.randint(300, 900) if self.one_in(100) else chance.randint(15, 70)
        # The order of a count window over several partitions is known only if each of them is in order.
        self.switches = self.shape != "lines" and not self.is_live and self.one_in(6)
        """Whether the job may change between count and time windows."""
        self.counts = self.switches or not self.is_timed
        self.is_orderly = self.one_in(3) or self.switches or (self.counts and self.partitions > 1)
        if self.is_orderly and self.partitions > 1 and self.shape == "split":
            self.shape = "whole"
        self.is_watched = self.is_timed and not self.is_live and not self.switches and self.one_in(12)
        """Whether it has enough sales for alerts, and only mishaps that must change none of them."""
        if self.is_watched:
            self.step, self.steps, self.size, self.shape = DAY, 8, chance.randint(100, 160), "whole"
        self.grace = 5 * SECOND if self.is_live else chance.choice([0, self.step // 20])
        self.case = case = Case(seed, self._job(), self.partitions, self.is_live)
        case.poll_size = chance.choice([1, 3, 10, 40, 500]) if self.size < 100 else 500
        case.encoding = "avro" if self.shape == "whole" and self.one_in(5) else "json"
        case.messages = self._delivered(sorted(self._sent(), key=lambda each: each[0]))
        case.mishaps = sorted(self._mishaps(), key=lambda each: each[:2])
        case.may_use_window_log = not self.one_in(10)
        if not self.is_live and self.one_in(5):
            self._begin_late(case)
        if self.one_in(2):
            case.knobs = {name: chance.choice(values) for name, values in KNOBS.items()}

    def one_in(self, count):
        return self.chance.randrange(count) == 0

    def _begin_late(self, case):
        input_from, history_until = sorted(
            self.chance.choice(case.messages[: len(case.messages) * 2 // 3]).arrival + 1 for _ in range(2)
        )
        if self.is_orderly and case.encoding == "json" and self.shape != "lines":
            case.input_from, case.history_until = input_from, history_until
        elif not self.counts and self.shape != "lines":
            case.input_from = input_from

    def _job(self):
        chance, options = self.chance, {"grace": f"{self.grace}ms", "every_round": not self.one_in(5)}
        options |= self._time_window() if self.is_timed else self._count_window()
        options["idle_timeout"] = chance.choice(["2s", "2s", "off"])
        if self.stores[0] and self.one_in(3):
            options["group_by"] = "store"
            options["share_partitions"] = chance.choice(["yes", "no"]) if self.keyed_by == "store" else "no"
        if self.is_timed and self.stores[0] and self.one_in(10):
            options["wait_for_store"] = duration_text(self.step)
        if self.shape == "split":
            options["transform"] = ".sales[]"
        if self.shape == "lines":
            options["assemble"] = f"{self.grace + 2 * SECOND}ms"
        if self.is_watched:
            options |= {"window": "1d", "season": "1d", "baseline": "3d", "drops": "on"}
            options |= {"every_round": True, "idle_timeout": "off", "share_partitions": "no"}
        return options

    def _time_window(self):
        window = self.step * self.chance.choice([1, 1, 2, 3])
        options = {"window": duration_text(window), "every": duration_text(self.step)}
        if self.step == DAY and self.one_in(5):
            return options | {
                "season": duration_text(window),
                "baseline": duration_text(3 * window),
                "drops": "on",
            }
        return options | {"baseline": self.chance.choice(["off", "off", duration_text(window)])}

    def _count_window(self):
        window = self.chance.randint(12, 20) * (10 if self.size > 100 else 1)
        every = self.chance.randint(window // 3, window)
        return {"window": window, "every": every, "baseline": self.chance.choice(["off", "off", window])}

    def _times(self):
        """Distinct, and in opening hours where the steps are days."""
        opens, lasts = (8 * HOUR, 12 * HOUR) if self.step == DAY and self.one_in(2) else (0, self.step)
        moments = self.chance.sample(range(self.steps * lasts), self.size)
        return sorted(START + each // lasts * self.step + opens + each % lasts for each in moments)

    def _sent(self):
        """Each version with its arrival."""
        chance, times = self.chance, self._times()
        revises, retries = chance.choice([0, 0, 0.3, 1]), chance.choice([0, 0.15])
        disorder = 0 if self.is_orderly else SECOND if self.is_live else self.grace
        offline = chance.choice(self.stores[1:]) if self.stores[1:] and self.one_in(4) else ""
        gone = START + chance.randrange(self.steps * self.step)
        back = gone if self.is_orderly else gone + chance.randrange(3 * self.step)
        may_cancel = not self.counts or self.keyed_by or self.partitions == 1
        for number, time in enumerate(times):
            store = chance.choice(self.stores)
            is_delayed = store == offline and gone <= time < back
            # A count window forgets a sale that has left it, so its changes must come soon.
            latest = times[min(number + 3, self.size - 1)] if self.counts else time + 3 * self.step
            for line in range(chance.randint(1, 3)) if self.shape == "lines" else [None]:
                arrival = back if is_delayed else time + chance.randint(0, disorder)
                name = f"r{number}" + ("" if line is None else f"-{line}")
                revision = 1 if revises and (line is not None or not self.one_in(4)) else None
                first = Version(store, f"r{number}", time, name, revision, line=line)
                yield arrival, first._replace(is_punctual=not is_delayed)
                later = [first] * (chance.random() < retries)
                if chance.random() < revises:
                    later += [
                        first._replace(item=f"{name}v{n}", revision=n) for n in range(2, chance.randint(3, 4))
                    ]
                    if may_cancel and self.one_in(5):
                        revision = 9 if line is not None else chance.choice([None, 2, 9])
                        later.append(first._replace(item=None, revision=revision, cancelled=True))
                if self.is_timed or not is_delayed:
                    yield from ((chance.randint(arrival, max(arrival, latest)) + 1, each) for each in later)
        if not self.is_orderly and self.one_in(4):
            yield from self._misdated(times)

    def _misdated(self, times):
        """From a till whose clock is wrong. A chain outvotes any number, and a single shop two in a row."""
        chance, is_chain = self.chance, len(self.stores) > 2
        arrival, shift = chance.choice(times[self.size // 2 :]), chance.choice([30, 400, -30]) * DAY
        for number in range(chance.randint(1, 8 if is_chain or shift < 0 else 2)):
            store, line = "x" if is_chain else self.stores[0], 0 if self.shape == "lines" else None
            yield arrival, Version(store, f"x{number}", arrival + shift + number, f"x{number}", line=line)

    def _delivered(self, sent):
        chance, messages = self.chance, []
        garbage = chance.choice([0, 0, 0.05])
        for arrival, version in sent:
            key = {"store": version.store, "order": version.id, None: None}[self.keyed_by]
            partition = (
                zlib.crc32(key.encode()) % self.partitions if key else chance.randrange(self.partitions)
            )
            last = messages[-1] if messages else None
            # Baskets that leave a till together may share a message.
            if (
                self.shape == "split"
                and last
                and last.versions
                and last.partition == partition
                and (
                    last.arrival == arrival or (not self.is_live and self.partitions == 1 and self.one_in(2))
                )
            ):
                messages[-1] = last._replace(arrival=arrival, versions=(*last.versions, version))
            else:
                messages.append(Message(arrival, partition, key, (version,)))
            if chance.random() < garbage:
                messages.append(Message(arrival, partition, key, (), chance.choice([None, b"{", b"[7]"])))
        return messages

    def _mishaps(self):
        chance = self.chance
        kinds = ["kill"] * 4 + ["stop", "commit", "commit", "retention", "compaction", "second", "pause"]
        kinds += ["settings"] * (12 if self.switches else 5) + [
            "recreation",
            "mirror",
            "mirror",
            "damage",
            "grant",
        ]
        kinds += ["registry"] * 8 * (self.case.encoding == "avro")
        kinds = [each for each in kinds if each in HIDDEN or not self.is_watched]
        for _ in range(chance.choice([0, 1, 1, 2, 3, 5]) + 2 * self.is_watched):
            kind, detail, commits = chance.choice(kinds), None, chance.randint(0, self.steps)
            if kind == "commit":
                detail = chance.choice(["fails", "does nothing", "raises once done"])
            elif kind == "mirror":
                detail = chance.choice([0, 0, 1, 4, 9])
            elif kind == "settings":
                detail = self._change()
                yield Mishap(commits, 0, "retention")
            elif kind == "registry" and self.one_in(2):  # A backlog is fetched long before it is committed.
                commits = 0
            yield Mishap(commits, chance.randrange(25 if commits else 10), kind, detail)

    def _change(self):
        chance, options = self.chance, self.case.options
        changes = [{"min_utility": 0.5}, {"timezone": "Asia/Tokyo"}, {"reread": True}, {"reread": False}]
        if self.shape == "split":
            changes.append({"transform": f".sales[] # {chance.random()}"})
        if not self.switches:
            shorter = {"window": options["every"], "baseline": "off", "season": None, "drops": None}
            changes += [shorter, {name: options.get(name) for name in shorter}] * self.is_timed
            changes += [{"window": 40}, {"window": options["window"]}] * (not self.is_timed)
        # Shards that are joined have come differently far, so one count window over them has no known order.
        if self.stores[0] and not (self.counts and self.keyed_by == "store" and self.partitions > 1):
            changes += [{"group_by": "store", "share_partitions": "no"}, {"group_by": None}]
        if self.keyed_by == "store" and not (self.counts and "group_by" not in options):
            changes += [{"group_by": "store", "share_partitions": each} for each in ("yes", "no")]
        if self.switches:
            none = {"season": None, "drops": None, "wait_for_store": None}
            changes += [none | self._time_window(), none | self._count_window()] * 4
        return chance.choice(changes)


def calm(case):
    return replace(case, mishaps=[])
