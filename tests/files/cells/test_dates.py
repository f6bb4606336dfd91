import pytest

from fuimd.model.errors import InputError
from fuimd.model.units import NO_TIME, iso_time


def with_times(*cells, header="ts"):
    return f"basket;item;amount;{header}\n" + "".join(f"{n};tea;1;{cell}\n" for n, cell in enumerate(cells))


def times(table):
    return [iso_time(time) for time in table.times.tolist()]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14 16:15:00",
        "2026-03-14T16:15Z",
        "2026-03-14T21:45:00+05:30",
        "2026-03-14 11:15:00 -0500",
        "2026-03-14 16:15:00 UTC",
        "2026/3/14 16:15",
        "14/03/2026 16:15",
        "14.03.2026, 16:15:00",
        "3/14/2026 4:15 PM",
        "3/14/26 4:15:00 p.m.",
        "14 Mar 2026 16h15",
        "14-MAR-26 16:15",
        "Saturday, March 14th, 2026 at 4:15pm",
        "2026年3月14日 16:15",
        "20260314161500",
        "20260314T161500Z",
        "46095.67708333",
        "46095,67708333",
        "1773504900",
        "1773504900000",
        "1773504900000000",
        "1773504900000000000",
    ],
)
def test_spellings(read, text):
    assert times(read(with_times(text), need_times=True)) == ["2026-03-14T16:15:00Z"]


@pytest.mark.parametrize("date", ["2026-03-14", "2026-03-14 00:00:00", "14/03/2026", "20260314", "46095"])
@pytest.mark.parametrize("clock", ["08:15", "8:15:00 AM", "815", "081500", "0.34375", "1899-12-30 08:15:00"])
def test_date_and_time_apart(read, date, clock):
    table = read(with_times(f"{date};{clock}", header="Date;Time"), need_times=True)
    assert times(table) == ["2026-03-14T08:15:00Z"]


def test_columns_can_be_joined(read):
    table = read(with_times("2026;3;14", header="y;m;d"), column=["ts=y+m+d"], need_times=True)
    assert times(table) == ["2026-03-14T00:00:00Z"]
    table = read(with_times("2026-03-14;9:30", header="a;b"), column=["ts=a+b"], need_times=True)
    assert times(table) == ["2026-03-14T09:30:00Z"]


def test_the_zone_applies_to_times_that_name_none(read):
    content = with_times("2026-01-01 12:00", "2026-07-01 12:00", "2026-07-01T12:00Z", "")
    table = read(content, timezone="Europe/Paris", with_ids=True)
    assert list(map(iso_time, table.times[:3].tolist())) == [
        "2026-01-01T11:00:00Z",
        "2026-07-01T10:00:00Z",
        "2026-07-01T12:00:00Z",
    ]
    assert table.times[3] == NO_TIME


@pytest.mark.parametrize(
    ("texts", "first"),
    [
        (["03/04/2019", "13/04/2019"], "2019-04-03"),
        (["03/04/2019", "03/14/2019"], "2019-03-04"),
        (["03/04/19", "13/04/19"], "2019-04-03"),
        (["03.04.2019"], "2019-04-03"),
        (["04/04/2019"], "2019-04-04"),
    ],
)
def test_the_order_is_settled_from_all_the_dates(read, texts, first):
    assert times(read(with_times(*texts), need_times=True))[0].startswith(first)


def test_a_doubtful_order_stops_only_those_who_need_times(read):
    content = with_times("03/04/19", "05/04/19")
    assert len(read(content)) == 2
    with pytest.raises(InputError, match=r"line 2.*'03/04/19'.*--date-order dmy or --date-order mdy"):
        read(content, in_time_order=True)
    assert times(read(content, need_times=True, date_order="mdy"))[1].startswith("2019-05-04")


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["13/04/2019", "04/13/2019"], "line 3.*does not fit the dates above"),
        (["19/04/13", "19/04/14"], "--date-order ymd"),
        (["2026-02-30"], "not a date or time"),
        (["2026-03-01 25:00"], "not a date or time"),
        (["2026-03-01 10:00 IST"], "not a date or time"),
        (["yesterday"], "not a date or time"),
        (["1900-01-01"], "not between 1970 and 2200"),
        (["17735049000000"], "not between 1970 and 2200"),
        (["10:15"], "has no date"),
        (["2026-03-01", ""], "line 3.*without a time"),
    ],
)
def test_refusals(read, texts, message):
    with pytest.raises(InputError, match=message):
        read(with_times(*texts), need_times=True)
    assert len(read(with_times(*texts))) == len(texts)


def test_a_time_column_is_required_only_when_needed(read):
    content = "basket,item,amount\n1,tea,1\n"
    assert read(content, in_time_order=True).times is None
    with pytest.raises(InputError, match="--column ts=NAME"):
        read(content, need_times=True)


def test_baskets_sort_stably_by_their_earliest_line(read):
    content = (
        "basket,item,amount,ts,store,Region\n"
        "a,tea,1,2026-03-01 10:05,s1,north\n"
        "b,tea,2,2026-03-01 10:02,s2,\n"
        "c,tea,3,2026-03-01 10:02,s1,south\n"
        "d,tea,4,2026-03-01 10:03,,south\n"
        "d,jam,5,2026-03-01 10:01,s3,south\n"
    )
    assert read(content, with_ids=True).ids.decode() == ["a", "b", "c", "d"]
    table = read(content, in_time_order=True, with_ids=True, group_by="region")
    assert [(each.id, each.store, each.group, each.amounts) for each in table] == [
        ("d", "s3", "south", [4, 5]),
        ("b", "s2", None, [2]),
        ("c", "s1", "south", [3]),
        ("a", "s1", "north", [1]),
    ]
    with pytest.raises(InputError, match="--group-by=lane: no column"):
        read(content, group_by="lane")
