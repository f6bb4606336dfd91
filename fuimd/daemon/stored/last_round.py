"""As much of a key's last round as the page shows. It is a copy, so one that cannot be read is left out."""

from typing import Any, NamedTuple, get_type_hints

import msgspec
import zstandard

from fuimd.model.result import Bundle, Itemset, Itemsets, Round, Till

# With a window per store there may be thousands of keys, so each keeps less.
_KEPT, _KEPT_PER_GROUP = 1000, 25
_TYPES = get_type_hints(Round) | {"itemsets": list[Itemset]}


class LastRound(NamedTuple):
    round: Round
    """With only its best itemsets."""
    found: int


def encode(found: Round) -> bytes | None:
    """None for the last round of a store whose window has drained."""
    if found.key is not None and not found.baskets:
        return None
    kept = _KEPT if found.key is None else _KEPT_PER_GROUP
    fields = {
        name: each[:kept] if type(each) in (tuple, Itemsets) else each for name, each in vars(found).items()
    }
    # A bundle is stored as its tuple, which the till's figures are not part of.
    fields["tills"] = {name: [each.till for each in fields[name]] for name in ("together", "_runners_up")}
    return zstandard.compress(msgspec.msgpack.encode([len(found.itemsets), fields]), 1)


def decode(data: bytes) -> LastRound | None:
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
