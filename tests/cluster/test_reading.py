"""Workers that read the files give a local run's answer, notes and errors."""

import itertools
import logging
import os
import random

import pyarrow as pa
import pytest
from pyarrow import parquet

import fuimd
from fuimd.cluster.reading import held_table
from tests.cluster.conftest import kill_workers, wait_for_new_workers, wait_until_freed

READ_HERE = "the sales are read here"
OPTIONS = {"min_utility": "1%", "min_baskets": 2, "max_length": 3, "together": 20}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("fuimd.cluster.reading.worker_files.BASKETS_PER_MATCHING", 200)
    monkeypatch.setattr("fuimd.cluster.reading.parquet.PART_ROWS", 500)
    monkeypatch.setattr(held_table, "PART_LINES", 500)


@pytest.fixture
def both(client, caplog):
    """What a run on the workers and a local one each give, and say."""
    caplog.set_level(logging.INFO, "fuimd")

    def run(path, **options):
        caplog.clear()
        try:
            outcome = fuimd.to_record(fuimd.mine(path, **options))
        except fuimd.InputError as error:
            outcome = str(error)
        said = [each.getMessage() for each in caplog.records if each.name.startswith("fuimd")]
        return outcome, [each for each in said if "one worker searches" not in each]

    return lambda path, **options: (
        run(path, scheduler=client.scheduler.address, **options),
        run(path, **options),
    )


def sales(seed, baskets=400):
    """Later baskets have other items, some lines lose money, and two items go together."""
    chance, rows = random.Random(seed), []
    for number in range(baskets):
        items = chance.sample(range(number // 40, number // 40 + 25), chance.randint(1, 5))
        for item in items + [90, 91] * (chance.random() < 0.1):
            quantity = chance.randint(1, 8)
            rows.append({
                "basket": number, "item": f"i{item}", "name": f"Item {item}", "quantity": quantity,
                "amount": quantity * (item % 7 - 1) * 1.5, "store": f"s{number % 3}",
                "ts": f"2026-03-{1 + number // 20:02} 10:{number % 20 * 2 + 1:02}", "status": "paid",
            })  # fmt: skip
    return rows


def save(folder, files, without=()):
    folder.mkdir(exist_ok=True)
    header = [name for name in files[0][0] if name not in without]
    for number, rows in enumerate(files):
        lines = [header, *([row[name] for name in header] for row in rows)]
        (folder / f"{number}.csv").write_text("".join(",".join(map(str, each)) + "\n" for each in lines))
    return folder


@pytest.mark.parametrize("seed", range(8))
def test_files_that_overlap_restart_or_cut_a_basket(both, tmp_path, seed):
    chance, rows = random.Random(seed), sales(seed)
    cuts = [0, *sorted(chance.sample(range(1, len(rows)), 6)), len(rows)]
    files = [rows[max(0, start - chance.choice([0, 0, 40])) : end] for start, end in itertools.pairwise(cuts)]
    files.insert(2, [])
    files[-1] += [row | {"status": "cancelled"} for row in rows[:9]]
    files[1] = [row | {"item": ""} if row["item"] == "i12" else row for row in files[1]]
    if seed % 4 == 3:
        files.append(sales(seed + 100, 60))
    options = OPTIONS | chance.choice([{}, {"min_utility": None, "top_k": 12}, {"exclude": ["i20", "nut"]}])
    folder = save(tmp_path, files, without=["ts"] * (seed % 2))
    remote, local = both(folder, **{name: value for name, value in options.items() if value})
    assert remote == local
    assert local[0]["itemsets"]
    assert local[0]["together"]


def test_a_basket_that_two_cuts_part_is_one(both, tmp_path):
    rows = sales(1)
    cut = next(at for at in range(500, 900) if rows[at - 1]["basket"] == rows[at + 1]["basket"])
    remote, local = both(save(tmp_path, [rows[:cut], rows[cut : cut + 1], rows[cut + 1 :]]), **OPTIONS)
    assert remote == local
    assert remote[0]["baskets"] == 400


def test_a_price_table_is_joined_by_its_values_and_faults_name_the_first_file(both, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers' folder is another.
    rows = sales(2)
    save(tmp_path / "sales", [rows[:600], rows[600:]])
    prices = "".join(f"x{item},i{item},{item % 5 + 1}\n" for item in range(30))
    (tmp_path / "prices.csv").write_text("item,code,price\n" + prices)
    remote, local = both("sales", prices="prices.csv", **OPTIONS)
    assert remote == local
    assert "not in the price table" in str(remote[1])
    rows[700]["quantity"] = rows[1000]["quantity"] = "many"
    save(tmp_path / "sales", [rows[:600], rows[600:900], rows[900:]])
    remote, local = both("sales")
    assert remote == local
    assert remote[0].startswith("sales/1.csv, line 102")


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_parquet_files_baskets_are_whole_wherever_their_lines_stand(both, tmp_path, shuffled):
    rows = sales(3)
    rows[5]["status"] = "voided"
    if shuffled:
        random.Random(0).shuffle(rows)
    parquet.write_table(pa.Table.from_pylist(rows), tmp_path / "all.parquet", row_group_size=170)
    remote, local = both(tmp_path / "all.parquet", exclude=["nut", "i3"], **OPTIONS)
    assert remote == local
    assert remote[0]["together"]


def test_a_parquet_file_whose_parts_differ_or_fail_is_read_whole(both, tmp_path):
    rows = [row | {"amount": str(row["amount"])} for row in sales(4)]
    for change in ({"amount": "dear"}, {"item": ""}):
        changed = [*rows[:900], rows[900] | change, *rows[901:]]
        parquet.write_table(pa.Table.from_pylist(changed), tmp_path / "all.parquet", row_group_size=170)
        (outcome, said), local = both(tmp_path / "all.parquet", **OPTIONS)
        assert (outcome, said[1:]) == local
        assert READ_HERE in said[0]


def test_what_workers_cannot_read_is_sent_to_them(both, tmp_path, monkeypatch):
    rows = sales(5)
    folder = save(tmp_path, [rows[:600], rows[600:]])

    def check(path, reason, **options):
        (outcome, said), local = both(path, **OPTIONS, **options)
        assert (outcome, said[1:]) == local
        assert READ_HERE in said[0]
        assert reason in said[0]

    check(folder, "--membership fit", membership="fit")
    check(folder / "0.csv", "only several files")
    seen = held_table.SharedFile.of
    for change, reason in (
        ({"path": str(tmp_path / "unmounted")}, "cannot see"),
        ({"size": 1}, "another file"),
    ):
        monkeypatch.setattr(
            held_table.SharedFile, "of", lambda name, change=change: seen(name)._replace(**change)
        )
        check(folder, reason)


@pytest.mark.parametrize("files_change", [False, True])
def test_a_lost_workers_parts_are_read_again_unless_they_have_changed(
    client, tmp_path, monkeypatch, files_change
):
    rows = sales(6)
    folder = save(tmp_path, [rows[start : start + 300] for start in range(0, len(rows), 300)])
    expected, victims, snapshot = (
        fuimd.to_record(fuimd.mine(folder, **OPTIONS)),
        [],
        held_table.HeldTable.snapshot,
    )

    def snapshot_and_kill(table, membership):
        made = snapshot(table, membership)
        for path in folder.iterdir() if files_change else ():
            os.utime(path, (0, 0))
        victims.extend(kill_workers(client))
        return made

    monkeypatch.setattr(held_table.HeldTable, "snapshot", snapshot_and_kill)
    if files_change:
        with pytest.raises(fuimd.FuimdError, match="has changed"):
            fuimd.mine(folder, scheduler=client.scheduler.address, **OPTIONS)
    else:
        assert fuimd.to_record(fuimd.mine(folder, scheduler=client.scheduler.address, **OPTIONS)) == expected
        wait_until_freed(client)
    wait_for_new_workers(client, victims)


def test_the_command_prints_what_it_does_locally(client, cli, tmp_path):
    rows = sales(7)
    folder = save(tmp_path, [rows[:600], rows[550:]])
    remote, local = cli("mine", folder, "--scheduler", client.scheduler.address), cli("mine", folder)
    assert (remote.code, remote.out, remote.err) == (0, local.out, local.err)
    assert "stood in several" in remote.err


def test_related_tables_are_joined_as_in_a_local_run(both, tmp_path):
    rows = sales(0)
    save(tmp_path, [rows], without=("store", "ts", "status"))
    orders = {f"{row['basket']},{row['ts']},{'void' if row['basket'] < 9 else 'paid'}\n" for row in rows}
    (tmp_path / "orders.csv").write_text("basket,ts,status\n" + "".join(sorted(orders)))
    on_workers, local = both(tmp_path, **OPTIONS)
    assert on_workers == local
    assert local[0]["baskets"] == 391
