"""The till's figures and an item's partners, counted where workers hold the baskets."""

import pandas

import fuimd
from tests.cluster.conftest import tasks_run
from tests.recount import Till
from tests.samples import shop
from tests.together.test_finder import kits
from tests.together.test_partners import assert_partners
from tests.together.test_purchases import assert_counted, revised_stream


def test_one_search_equals_the_recount_whoever_reads_the_files(client, small_segments, tmp_path):
    stream = kits(5, 400)
    for part in range(4):
        rows = [
            {"basket": number} | line for number in range(part, 400, 4) for line in stream[number]["items"]
        ]
        pandas.DataFrame(rows).to_csv(tmp_path / f"{part}.csv", index=False)
    for sales in (stream, tmp_path):
        before = tasks_run(client)
        record = fuimd.to_record(fuimd.mine(sales, with_="p1", scheduler=client.scheduler.address))
        assert tasks_run(client) > before + 10
        assert assert_counted(record["together"], stream)
        assert record["partners"]
        assert_partners(record["partners"], Till.of(stream).partners("p1"))


def test_revised_rounds_and_a_period_equal_local_ones(client, small_segments):
    def rounds(**options):
        engine = fuimd.Engine(window="4h", every="2h", grace=0, baseline="off", **options)
        return [fuimd.to_record(each) for message in revised_stream(5)[:300] for each in engine.push(message)]

    local, address = rounds(), client.scheduler.address
    assert rounds(scheduler=address) == local
    assert local[-1]["together"]
    assert (
        fuimd.mine(shop(300), to="2025-01-01 02:00", scheduler=address).itemsets
        == fuimd.mine(shop(120)).itemsets
    )
