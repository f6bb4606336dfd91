"""Starts under new settings, with most of the input gone. The next rounds are an undisturbed job's."""

import random

import pytest

import fuimd
from fuimd.daemon.stored.checkpoint import CheckpointError
from fuimd.engine.state.chunk import Chunk
from fuimd.model.errors import SettingsError
from fuimd.model.units import DAY, HOUR, MINUTE, iso_time
from tests.engine.rig import Rig, Stamped
from tests.samples import START, basket, shop, write_lines

MINING = {"min_utility": "3%", "together": 0, "max_length": 2}
BY_TIME = MINING | {"window": "2h", "every": "1h", "baseline": "4h"}
BY_COUNT = MINING | {"window": 100, "every": 45, "baseline": 200}
BY_STORE = {"group_by": "store"}


def run(stream, rig):
    rig.append(*stream)
    rig.settle()
    return rig


def records(rounds):
    return [fuimd.to_record(each) | {"round": 0} for each in rounds]


def revised(count=800, **options):
    """Some sales are updated, and some cancelled, a few messages later."""
    chance, timed = random.Random(count), []
    for number, each in enumerate(shop(count, stores=3, **options)):
        timed.append((number, each | {"revision": chance.choice([None, 1])}))
        change = chance.choice(
            [{"revision": 2, "items": each["items"][:1]}, {"cancelled": True}, *[None] * 8]
        )
        timed += [(number + chance.randint(1, 9), each | change)] if change else []
    return [each for _, each in sorted(timed, key=lambda each: each[0])]


def assert_goes_on(rig, stream, cut, expected, least=3):
    published = len(rig.rounds)
    found = run(stream[cut:], rig).rounds[published:]
    assert len(found) >= least
    assert records(found) == records(expected.rounds[-len(found) :])
    assert rig.letters == []


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (BY_TIME, BY_STORE),
        (BY_TIME | BY_STORE, {"group_by": None}),
        (BY_TIME, BY_COUNT),
        (BY_TIME | BY_STORE, BY_COUNT | {"window": 30, "baseline": 40}),
        (BY_TIME | BY_STORE, BY_COUNT | {"group_by": None}),
        (BY_COUNT | {"baseline": 300}, BY_TIME),
        (BY_COUNT | BY_STORE, {"group_by": None}),
        (BY_COUNT | BY_STORE, BY_TIME | {"group_by": None}),
        (BY_TIME, {"timezone": "Asia/Tokyo"}),
        (BY_TIME, {"field": ["item=items[].item"]}),
    ],
)
def test_a_change_is_served_from_the_changelog(before, after):
    stream = revised()
    rig = run(stream[:650], Rig(**before))
    rig.delete_input()
    rig.restart(**after)
    assert_goes_on(rig, stream, 650, run(stream, Rig(**before | after)))


def test_rounds_by_count_keep_their_step_though_the_job_was_grouped_for_a_while():
    stream, by_count = shop(950, stores=3), BY_COUNT | {"every": 47}
    rig = run(stream[:600], Rig(**BY_TIME))
    rig.restart(**BY_STORE)
    run(stream[600:700], rig).delete_input()
    rig.restart(**by_count, group_by=None)
    assert_goes_on(rig, stream, 700, run(stream, Rig(**by_count)))


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Paris"])
def test_times_that_named_no_zone_move_with_a_new_one(zone):
    stream = [each | {"ts": each["ts"][:-1]} for each in shop(800, stores=3)]
    rig = run(stream[:500], Rig(**BY_TIME))
    last_end = rig.rounds[-1].window.end
    rig.delete_input()
    rig.restart(timezone=zone)
    assert_goes_on(rig, stream, 500, run(stream, Rig(timezone=zone, **BY_TIME)))
    assert rig.rounds[8].window.end > last_end


@pytest.mark.parametrize(("options", "mistake"), [(BY_TIME, {"window": "1h"}), (BY_COUNT, {"window": 10})])
@pytest.mark.parametrize(("days", "is_whole"), [(6, True), (8, False)])
def test_a_window_that_was_shortened_by_mistake_is_whole_for_a_week(options, mistake, days, is_whole):
    stream = revised(1400)
    rig = run(stream[:600], Rig(**options))
    rig.restart(**mistake, baseline="off")
    run(stream[600:700], rig).now += days * DAY
    run(stream[700:1300], rig).delete_input()
    rig.restart(**options)
    if is_whole:
        assert_goes_on(rig, stream, 1300, run(stream, Rig(**options)))
    else:
        assert "does not reach back" in str(rig.recovery.findings)
        assert run(stream[1300:1400], rig).rounds[-1].alerting == "warming_up"


def test_a_field_that_the_changelog_lacks_cannot_be_served():
    stream = [each | {"till": n % 2} for n, each in enumerate(shop(700, stores=2))]
    rig = run(stream[:500], Rig(**BY_TIME))
    with pytest.raises(SettingsError, match=r"--group-by till cannot be served.*--reread.*--group-id"):
        rig.restart(group_by="till")
    rig.restart(group_by="till", reread=True)
    assert_goes_on(rig, stream, 500, run(stream, Rig(group_by="till", **BY_TIME)))


@pytest.mark.parametrize("options", [BY_TIME, BY_COUNT, BY_TIME | BY_STORE])
def test_a_reread_judges_the_input_afresh_once_and_keeps_what_is_older(tmp_path, options):
    (tmp_path / "wrong.jq").write_text(".items[]?.quantity *= 2")
    stream = revised()
    # The transform was wrong for the last 100 messages, of which the input still has all.
    rig = run(stream[:550], Rig(**options))
    rig.restart(transform=tmp_path / "wrong.jq")
    run(stream[550:650], rig).delete_input(keep=120)
    rig.restart(transform=None, reread=True)
    assert "judged afresh" in str(rig.recovery.findings)
    rig.settle()
    rig.restart()
    assert "judged afresh" not in str(rig.recovery.findings)
    assert_goes_on(rig, stream, 650, run(stream, Rig(**options)))


@pytest.mark.parametrize(("before", "after"), [(BY_TIME, {"window": "5h"}), (BY_COUNT, {"window": 300})])
def test_a_reread_fills_a_longer_window_from_the_input(before, after):
    stream = shop(1200, stores=2)
    rig = run(stream[:1002], Rig(**before))
    rig.restart(reread=True, **after)
    assert_goes_on(rig, stream, 1002, run(stream, Rig(**before | after)))


@pytest.mark.parametrize("harm", [lambda data: data[:-20] + bytes(20), None], ids=["damaged", "missing"])
def test_a_lost_chunk_costs_only_its_own_baskets_once_the_operator_agrees(harm):
    stream, rig = shop(800), Rig(**BY_TIME)
    for first in range(0, 500, 20):
        run(stream[first : first + 20], rig)
    number = sorted(rig.chunks)[-3]
    lost = len(Chunk.decode(rig.chunks[number]))
    rig.chunks.update({number: harm(rig.chunks[number])}) if harm else rig.chunks.pop(number)
    with pytest.raises(CheckpointError, match="Nothing has been written") as refusal:
        rig.restart()
    with pytest.raises(CheckpointError):
        rig.restart(accept=["000000"])
    rig.restart(accept=[str(refusal.value).split()[-1]])
    found = run(stream[500:], rig).rounds[8:]
    assert [(each.baskets, each.window.full, each.alerting) for each in found[::3]] == [
        (120 - lost, False, "on"), (120, True, "on"),
    ]  # fmt: skip
    rig.restart(accept=None)


def as_table(path, stream, prefix="", item=""):
    lines = [
        f"{prefix}{each['id']},{each['ts']},{each['store']},{item}{line['item']},"
        f"{line['quantity']},{line['quantity'] * line['unit_price']:.2f}\n"
        for each in stream
        for line in each["items"]
    ]
    path.write_text("basket,ts,store,item,quantity,amount\n" + "".join(lines))
    return path


def seeded(stream, history, **options):
    """A new job on an input that has messages already."""
    rig = Rig(**options)
    rig.append(*stream)
    rig.restart(history=history)
    return rig


@pytest.mark.parametrize("options", [BY_TIME, BY_COUNT, BY_TIME | BY_STORE])
@pytest.mark.parametrize("kind", ["messages", "table", "other ids"])
@pytest.mark.parametrize("input_from", [380, 500])
def test_history_seeds_a_job_and_the_overlap_counts_once(tmp_path, options, kind, input_from):
    stream = shop(800, stores=3)
    history = write_lines(tmp_path / "past.jsonl", stream[:500])
    if kind != "messages":
        history = as_table(tmp_path / "past.csv", stream[:500], prefix="x" * (kind == "other ids"))
    rig = seeded(stream[input_from:520], history, **options)
    rig.settle()
    rig.restart()
    assert_goes_on(rig, stream, 520, run(stream, Rig(**options)))
    assert all(each.alerting == "on" and each.window.end > START + 499 * MINUTE for each in rig.rounds)


def test_history_takes_the_inputs_updates_and_the_sales_that_the_file_lacks(tmp_path):
    stream = revised()
    history = write_lines(tmp_path / "past.jsonl", stream[:450] + stream[470:600])
    rig = seeded(stream[400:620], history, **BY_TIME)
    rig.settle()
    assert_goes_on(rig, stream, 620, run(stream, Rig(**BY_TIME)))


def test_history_with_other_item_ids_is_refused(tmp_path):
    stream = shop(300, stores=2)
    with pytest.raises(CheckpointError, match=r"item ids .* are not the input's.*'sku-p0'"):
        seeded(stream[200:], as_table(tmp_path / "past.csv", stream[:200], item="sku-"), **BY_TIME)


def test_rounds_over_a_gap_between_history_and_input_are_not_full(tmp_path):
    options = MINING | {"window": "4d", "every": "1d", "baseline": "4d"}
    stream = shop(24 * 20, step=HOUR, stores=2)
    rig = seeded(stream[24 * 12 :], as_table(tmp_path / "past.csv", stream[: 24 * 10]), **options)
    rig.settle()
    found = [(each.baskets, each.window.full) for each in rig.rounds[1:7]]
    assert found == [(72, False), (48, False), (48, False), (48, False), (72, False), (96, True)]


def test_a_job_that_starts_among_updates_of_older_orders_refuses_no_sale():
    def sent(name, time, written, revision=1):
        return Stamped(basket("tea", id=name, ts=iso_time(time), revision=revision), written)

    rig, now = Rig(window="1d", every="1d"), START + 20 * DAY
    for number in range(30):
        rig.append(
            sent(f"old{number}", START + number * MINUTE, now + number * HOUR, 2)
        ) if number < 9 else None
        rig.append(sent(f"new{number}", now + number * HOUR, now + number * HOUR))
    rig.settle()
    assert (rig.rounds[-1].baskets, rig.letters) == (24, [])
