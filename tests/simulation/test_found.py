"""Faults that the simulation found, each as its shortest story."""

import pytest

from fuimd.daemon.stored.checkpoint import CheckpointError
from fuimd.model.units import iso_time
from tests.engine.rig import Rig, Stamped, at, sale
from tests.samples import write_lines
from tests.simulation.cases import draw
from tests.simulation.search import fault_in

HOURLY = {"window": "1h", "every": "1h"}


def test_updates_do_not_rush_their_partition_ahead_of_the_others():
    rig = Rig(2, **HOURLY)
    update = sale("10:01", revision=2)
    rig.append(
        sale("10:01", revision=1), *["11:05", update, "11:10", update, "11:15", update], "12:30", "12:31"
    )
    rig.append("10:20", "10:40", "10:59", "11:20", "12:30", "12:32", "12:33", partition=1)
    rig.wait("8s")
    assert (rig.seen()[0], rig.letters) == (("11:00", ["10:01", "10:20", "10:40", "10:59"]), [])


def test_an_update_with_a_later_time_moves_no_watermark():
    rig = Rig(**HOURLY)
    rig.send(*(sale(time, revision=1) for time in ("10:01", "10:02", "10:03")))
    rig.send(*(sale(time, revision=2, ts=iso_time(at("11:30"))) for time in ("10:01", "10:02", "10:03")))
    rig.send("10:10")
    assert (rig.pipeline.time, rig.letters) == (at("10:10"), [])


def test_a_changed_line_is_no_witness_against_a_jump():
    def line(time, **fields):
        return {
            "id": time,
            "ts": iso_time(at(time)),
            "item": "a",
            "quantity": 1,
            "amount": 1,
            "line": 1,
        } | fields

    rig = Rig(window="3d", every="1d", assemble="30s")
    rig.send(*(line(time, revision=1) for time in ("10:01", "10:02", "10:03", "03-02 09:00", "03-02 09:01")))
    rig.send(line("10:01", revision=2, amount=2), line("03-02 09:02"))
    assert len(rig.rounds) == 1


def test_a_wrong_clock_does_not_hide_the_store_behind_it_that_is_due_first():
    rig = Rig(2, **HOURLY)
    rig.append(*(sale(time, store="a") for time in ("11:10", "11:11", "11:12", "11:13")))
    rig.append(
        sale("04-01 10:00", store="x"), sale("10:30", store="b"), sale("12:30", store="c"), partition=1
    )
    rig.wait("8s")
    assert "late" not in rig.outcomes
    assert rig.seen()[0] == ("11:00", ["10:30"])


def test_history_closes_no_round_that_a_revised_order_of_the_input_is_due_in(tmp_path):
    rig = Rig(**HOURLY)
    rig.append(sale("10:51", item="tea", revision=1), *(sale(f"11:3{n}", item="tea") for n in range(3)))
    rig.restart(history=write_lines(tmp_path / "past.jsonl", [sale("10:39", item="tea")]))
    rig.wait("8s")
    assert (rig.rounds[0].baskets, rig.letters) == (2, [])


@pytest.mark.parametrize("restarts", [False, True])
def test_a_record_has_one_dead_letter_though_its_baskets_are_refused_at_different_times(tmp_path, restarts):
    (tmp_path / "split.jq").write_text(".[]")
    rig = Rig(transform=tmp_path / "split.jq", **HOURLY)
    rig.send([sale("10:01"), sale("10:02"), sale("10:03")], [sale("08:00"), sale("2026-03-01 10:00")])
    if restarts:
        rig.restart()
    rig.send([sale("10:04")])
    assert (rig.letters, rig.outcomes["rejected"]) == ([(0, 1, "late")], 1)


def test_a_round_that_closes_early_has_the_line_that_was_just_changed():
    def line(time, store, **fields):
        sent = {"id": time, "ts": iso_time(at(time)), "store": store, "quantity": 1, "amount": 1, "line": 1}
        return {"item": time, "revision": 1} | sent | fields

    rig = Rig(assemble="30s", wait_for_store="1h", group_by="store", **HOURLY)
    rig.send(
        line("10:05", "a"), line("10:06", "b"), line("10:07", "b"), line("11:05", "a"), line("11:05", "b")
    )
    rig.send(line("10:05", "a", item="changed", revision=2), line("11:06", "b"), line("11:06", "a"))
    assert rig.seen()[0] == ("11:00", ["changed"])


def mirrored(rig, from_offset):
    """Make the input a copy with other offsets, in another cluster."""
    records = [log.records[log.index(from_offset[number]) :] for number, log in enumerate(rig.topic)]
    rig.broker.create("baskets", len(records))
    rig.topic, rig.topic_id = rig.broker.topics["baskets"], "a copy"
    for log, own in zip(rig.topic, records, strict=True):
        for each in own:
            log.append(each.timestamp, each.key, each.value)
    rig.restart()
    rig.wait("8s")


def test_a_mirror_that_begins_among_records_of_one_timestamp_loses_none_of_them():
    rig = Rig(window=4, every=4)
    rig.send(*(Stamped(sale(time), at("10:00")) for time in ("10:01", "10:02")))
    rig.append(Stamped(sale("10:03"), at("10:00")), Stamped(sale("10:04"), at("10:04")))
    mirrored(rig, [2])
    assert rig.seen() == [("10:04", ["10:01", "10:02", "10:03", "10:04"])]


def test_a_partition_of_which_nothing_was_read_needs_no_bookmark():
    rig = Rig(2, window=4, every=4)
    rig.append("09:00", partition=1)
    rig.topic[1].trim(1)
    rig.restart()
    rig.send("10:01", "10:02", "10:03")
    rig.wait("8s")
    rig.append("10:00", partition=1)
    mirrored(rig, [0, 1])
    assert rig.seen() == [("10:03", ["10:00", "10:01", "10:02", "10:03"])]


def test_a_mirror_of_the_input_that_is_behind_the_checkpoint_is_refused_until_it_has_newer_records():
    rig = Rig(window=9, every=9)
    rig.send(*(Stamped(sale(f"10:0{n}"), at(f"10:0{n}")) for n in range(8)))
    del rig.topic[0].records[6:]
    with pytest.raises(CheckpointError, match="partition 0 is behind the checkpoint"):
        mirrored(rig, [0])
    rig.append(Stamped(sale("10:08"), at("10:08")))
    rig.restart()
    rig.settle()
    assert rig.seen() == [("10:08", [f"10:0{n}" for n in range(9)])]


def written(time, message):
    return Stamped(message, at(time))


def test_a_clock_that_is_behind_does_not_get_a_new_jobs_delayed_sale_refused():
    rig = Rig(2, **HOURLY)
    rig.append(written("10:50", sale("10:10")), written("10:52", sale("02-01 10:01")))
    rig.append(written("10:52", sale("02-01 10:00")), partition=1)
    rig.wait("8s")
    rig.send(*(written(time, sale(time)) for time in ("11:01", "11:02", "11:03")))
    rig.wait("8s")
    assert "rejected" not in rig.outcomes
    assert ("11:00", ["10:10"]) in rig.seen()


def test_at_a_new_jobs_start_a_wrong_clock_does_not_hold_up_the_earliest_store():
    rig = Rig(2, group_by="store", **HOURLY)
    rig.append(written("08:10", sale("08:10", store="b")), written("09:30", sale("04-01 09:30", store="a")))
    rig.append(
        written("09:35", sale("08:10", store="b", revision=2)), written("09:40", sale("09:40", store="b"))
    )
    rig.append(written("10:20", sale("10:20", store="b")), partition=1)
    rig.wait("8s")
    assert "late" not in rig.outcomes


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1029, id="an update overtook its original behind a wrong clock"),
        pytest.param(5211, id="--reread lost the lines that were in quarantine"),
        pytest.param(6615, id="a shard that had not begun was late once shards were joined"),
        pytest.param(6807, id="a change of grouping that reached one shard published the old key"),
        pytest.param(7111, id="a cancellation brought a seeded sale back into a count window"),
        pytest.param(8897, id="--reread lost open baskets after a failover"),
        pytest.param(8905, id="shared partitions lost a store that only --history had named"),
        pytest.param(13576, id="--reread repeated the rounds that a lagging mirror had published"),
        pytest.param(14694, id="the fastest shard closed the rounds of the joined window"),
        pytest.param(14998, id="the rounds that a lagging mirror had published were not stored"),
        pytest.param(16794, id="a round of joined shards did not wait for one that had not begun"),
    ],
)
def test_a_fault_that_needs_the_whole_daemon(seed):
    assert fault_in(draw(seed)) is None
