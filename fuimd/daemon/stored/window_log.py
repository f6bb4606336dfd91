"""The compacted topic that holds the changelog, and each key's last round for the page.

    INPUT/GROUP/SHARD/ID/chunk/NUMBER
    INPUT/GROUP/SHARD/ID/round/KEY

A job that may not use that topic keeps them in its checkpoint topic, with "windows:" before the keys.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, get_type_hints

import msgspec
import zstandard

from fuimd.daemon.job_topics import Topics
from fuimd.daemon.stored.checkpoint import Checkpoint, LogPlace
from fuimd.daemon.stored.checkpoint_log import Fragments
from fuimd.engine.state.changelog import numbers_in
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients
from fuimd.kafka.reading import records_in
from fuimd.kafka.topics import Record
from fuimd.model.result import Bundle, Itemset, Itemsets, Round, Till

# With a window per store there may be thousands of keys, so each keeps less.
_KEPT, _KEPT_PER_GROUP = 1000, 25
_TYPES = get_type_hints(Round) | {"itemsets": list[Itemset]}


class Contents:
    """What the log held of one job when it was read."""

    def __init__(self, checkpoints: Iterable[Checkpoint] = ()) -> None:
        self.logs: defaultdict[tuple[str, LogPlace], dict[str, bytes]] = defaultdict(dict)
        """The entries of each log, by its shard and place."""
        self.is_ahead = False
        """Whether chunks that the checkpoints name were deleted, as on a mirror. They are kept here."""
        self._named = {
            (each.shard, each.log, f"chunk/{number}")
            for each in checkpoints
            for number in numbers_in(each.pipeline)
        }

    def chunks(self, of: Checkpoint) -> dict[int, bytes]:
        return {int(name[6:]): data for name, data in self._entries(of).items() if name.startswith("chunk/")}

    def rounds(self, of: Checkpoint) -> dict[str | None, bytes]:
        return {
            name[6:] or None: data for name, data in self._entries(of).items() if name.startswith("round/")
        }

    def take(self, shard: str, place: LogPlace, name: str, data: bytes | None) -> None:
        if data is not None:
            self.logs[shard, place][name] = data
        elif (shard, place, name) in self._named and name in self.logs[shard, place]:
            self.is_ahead = True
        else:
            self.logs[shard, place].pop(name, None)

    def _entries(self, of: Checkpoint) -> dict[str, bytes]:
        return self.logs.get((of.shard, of.log), {}) if of.log else {}


class WindowLog:
    def __init__(self, clients: Clients, admin: Any, names: Topics, group: str, *, may_use: bool) -> None:
        """Unless the job `may_use` the log's own topic, that one is left alone."""
        self._clients, self._prefix = clients, f"{names.input}/{group}/"
        self._topics = {True: names.checkpoint, False: names.window_log}
        found = topics.describe(admin, names.window_log) if may_use else None
        self._partitions = len(found.partitions) if found else 0
        self._fragments = {
            side: Fragments(name, topics.record_limit(admin, name, clients))
            for side, name in self._topics.items()
            if side or found
        }

    def new_place(self, input_partition: int) -> LogPlace:
        return LogPlace(
            input_partition % max(self._partitions, 1), uuid.uuid4().hex[:8], not self._partitions
        )

    def records(self, shard: str, place: LogPlace, entries: Mapping[str, bytes | None]) -> list[Record]:
        prefix, parts = (
            f"{self._prefix_in(place)}{shard}/{place.id}/",
            self._fragments[place.in_checkpoint_topic],
        )
        return [
            each
            for name, data in entries.items()
            for each in parts.records(prefix + name, data, place.partition)
        ]

    def read(self, checkpoints: list[Checkpoint], also: LogPlace, beat: Callable[[], None]) -> Contents:
        """Read the partitions of the checkpoints' logs, past every transaction begun so far."""
        contents, places = Contents(checkpoints), [*(each.log for each in checkpoints if each.log), also]
        for side, number in sorted({(each.in_checkpoint_topic, each.partition) for each in places}):
            if not side and number >= self._partitions:
                continue
            prefix = self._prefix_in(LogPlace(number, "", side))
            for record in records_in(self._clients, self._topics[side], number, beat=beat):
                key, data = self._fragments[side].read(record) or ("", None)
                if key.startswith(prefix):
                    shard, log, name = key.removeprefix(prefix).split("/", 2)
                    contents.take(shard, LogPlace(number, log, side), name, data)
        return contents

    def _prefix_in(self, place: LogPlace) -> str:
        return "windows:" * place.in_checkpoint_topic + self._prefix


class LastRound(NamedTuple):
    round: Round
    """It holds only its best itemsets, and `found` counts them all."""
    found: int


def encode_round(found: Round) -> bytes | None:
    """Pack a round for the page. The last round of a store whose window has drained gives None."""
    if found.key is not None and not found.baskets:
        return None
    kept = _KEPT if found.key is None else _KEPT_PER_GROUP
    fields = {
        name: each[:kept] if type(each) in (tuple, Itemsets) else each for name, each in vars(found).items()
    }
    # A bundle is stored as its tuple, which the till's figures are not part of.
    fields["tills"] = {name: [each.till for each in fields[name]] for name in ("together", "_runners_up")}
    return zstandard.compress(msgspec.msgpack.encode([len(found.itemsets), fields]), 1)


def decode_round(data: bytes) -> LastRound | None:
    try:
        count, stored = msgspec.msgpack.decode(zstandard.decompress(data), type=tuple[int, dict[str, Any]])
        fields: dict[str, Any] = {
            name: msgspec.convert(each, _TYPES[name]) for name, each in stored.items() if name in _TYPES
        }
        fields["itemsets"] = Itemsets.of(fields["itemsets"])
        for name, tills in msgspec.convert(stored.get("tills", {}), dict[str, list[Till | None]]).items():
            fields[name] = tuple(map(Bundle.with_till, fields[name], tills))
        return LastRound(Round(**fields), count)
    except (zstandard.ZstdError, msgspec.MsgspecError, KeyError, TypeError):
        return None
