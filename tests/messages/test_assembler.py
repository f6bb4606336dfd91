from math import inf

import msgspec
import pytest

from fuimd.messages.assembly import Assembler, Assembly, pack, unpack
from fuimd.messages.decoder import MessageDecoder
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError
from fuimd.settings.sources import make_settings

T0 = 1_000_000_000


def line(second, item="a", quantity=1, id="r", **fields):
    return {"id": id, "ts": T0 + second, "item": item, "quantity": quantity, "unit_price": 1, **fields}


def closings(messages, restart_at=None, max_lines=100):
    """Each basket as it closes: the second that it is dated, and its quantities."""
    decoder = MessageDecoder(make_settings(assemble="30s"), Catalogue())
    closed, clock = {}, 0

    def new_assembler():
        return Assembler(30_000, max_lines, lambda sale: unpack(closed[sale]) if sale in closed else None)

    def close(until):
        while assembly := assembler.close_next(until):
            assembly.close()
            closed[assembly.sale] = pack(assembly)
            basket = assembly.basket(decoder.netting)
            yield basket.time // 1000 - T0, dict(zip(basket.items, basket.quantities, strict=True))

    assembler = new_assembler()
    for number, message in enumerate(messages):
        if number == restart_at:
            stored, assembler = msgspec.json.encode(list(assembler)), new_assembler()
            assembler.restore(msgspec.json.decode(stored, type=list[Assembly]))
        (share,) = decoder.read_value(message)
        clock = max(clock, share.time)
        assembler.add(share, clock)
        yield from close(clock)
    yield from close(inf)


LATER = line(100, "z", id="other")
CASES = {
    "each line keeps it open": ([line(0), line(30, "b"), line(60)], [(60, {"a": 2, "b": 1})]),
    "a number is used again": ([line(0), line(31, "b")], [(0, {"a": 1}), (31, {"b": 1})]),
    "an earlier day comes later": ([line(86400), line(0, "b")], [(86400, {"a": 1}), (0, {"b": 1})]),
    "stores are apart": ([line(0, store=1), line(1, store=2)], [(0, {"a": 1}), (1, {"a": 1})]),
    "a void nets": ([line(0), line(1, "b"), line(2, "a", -1)], [(2, {"b": 1})]),
    "a retry": ([line(0, line=1), line(0, line=1), line(1, line=2)], [(1, {"a": 2})]),
    "a change, then a retry": ([line(0, line=1), line(1, "b", line=1), line(0, line=1)], [(1, {"b": 1})]),
    "revisions in any order": (
        [line(0, "b", line=1, revision=2), line(1, line=1, revision=1)],
        [(0, {"b": 1})],
    ),
    "removals of three kinds": (
        [
            *(line(0, item, line=item) for item in "abcd"),
            line(1, "a", 0, line="a"),
            {"id": "r", "ts": T0 + 1, "line": "b", "cancelled": True},
            {"id": "r", "ts": T0 + 1, "line": "c", "items": []},
        ],
        [(1, {"d": 1})],
    ),
    "a cancellation comes first": ([{"id": "r", "ts": T0, "cancelled": True}, line(0)], [(0, {})]),
    "a till that is behind": ([LATER, line(0), line(1, "b")], [(1, {"a": 1, "b": 1}), (100, {"z": 1})]),
    "a retry after closing": ([line(0, line=1), LATER, line(0, line=1)], [(0, {"a": 1}), (100, {"z": 1})]),
    "a change after closing": (
        [line(0, line=1), line(0, "b", line=2), LATER, line(200, "a", 5, line=1)],
        [(0, {"a": 1, "b": 1}), (100, {"z": 1}), (0, {"a": 5, "b": 1})],
    ),
    "the same line the next day": (
        [line(0, line=1), line(86400, line=1)],
        [(0, {"a": 1}), (86400, {"a": 1})],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_these_lines_then_these_baskets_wherever_it_is_restarted(name):
    messages, baskets = CASES[name]
    for restart_at in (None, *range(len(messages))):
        assert list(closings(messages, restart_at)) == baskets


def test_limits():
    assert list(closings([line(0, line=1), line(1, line=2), line(2, "b", line=2)], max_lines=2))
    with pytest.raises(BadMessageError, match="--max-lines"):
        list(closings([line(0)] * 3, max_lines=2))
    with pytest.raises(BadMessageError, match="no `id`"):
        list(closings([line(0, id=None)]))
