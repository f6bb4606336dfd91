"""--from and --to, in each command and in Python."""

from datetime import UTC, date, datetime

import pandas
import pytest

import fuimd
from fuimd.model.units import HOUR
from tests.alerts.test_detector import OPTIONS, planted, season
from tests.samples import START, shop, write_lines

# The clocks go forward in Paris on 30 March 2025. The sales are hourly, from 28 March at midnight UTC.
SALES = shop(120, step=HOUR, start=START + 86 * 24 * HOUR)


def write_csv(path, stream):
    rows = [{"basket": each["id"], "ts": each["ts"]} | line for each in stream for line in each["items"]]
    pandas.DataFrame(rows).to_csv(path, index=False)
    return path


@pytest.fixture(params=[write_csv, write_lines], ids=["csv", "messages"])
def write(request, tmp_path):
    suffix = "csv" if request.param is write_csv else "jsonl"
    return lambda stream, name="sales": request.param(tmp_path / f"{name}.{suffix}", stream)


@pytest.mark.parametrize(
    ("options", "first", "end"),
    [
        (["--from", "2025-03-29", "--to", "2025-03-29"], 24, 48),
        (["--from", "2025-03-30", "--to", "2025-03-30", "--timezone", "Europe/Paris"], 47, 70),
        (["--to", "2025-03-28 10:00"], 0, 10),
        (["--from", "2025-03-31T10:00", "--timezone", "Europe/Paris"], 80, 120),
        (["--from", "2025-03-31T10:00Z", "--timezone", "Europe/Paris"], 82, 120),
    ],
)
def test_mine_and_fit_give_what_the_cut_file_gives(cli, write, options, first, end):
    whole, cut = write(SALES), write(SALES[first:end], "cut")
    done = cli("mine", whole, "--format", "json", *options)
    assert done.records() == cli("mine", cut, "--format", "json").records()
    for where, some in (("has", SALES[first:end]), ("before it", SALES[:first]), ("after it", SALES[end:])):
        worth = sum(line["quantity"] * line["unit_price"] for each in some for line in each["items"])
        said = f"{len(some)} baskets worth {worth:,.2f}"
        assert (f"has {said}" if where == "has" else f"{said} {where}") in done.err or not some
    fitted, expected = (cli("fit", *each, "--min-purchases", 2).out for each in ([whole, *options], [cut]))
    assert (
        sorted(fitted.splitlines())
        == sorted(expected.splitlines())
        != sorted(cli("fit", whole).out.splitlines())
    )


@pytest.mark.parametrize("command", ["mine", "replay", "fit"])
def test_an_empty_period_gives_the_files_own_dates(cli, write, command):
    done = cli(command, write(SALES), "--from", "2026-01-01")
    assert (done.code, done.out) == (1, "")
    assert (
        "in the period --from 2026-01-01: its baskets are from 2025-03-28 to 2025-04-01, in UTC" in done.err
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--from", "03/04/2025"], "such as 2026-03-01"),
        (["--to", "2025-02-30"], "such as 2026-03-01"),
        (["--to", "9999-12-31"], "from 1970 to 2199"),
        (["--from", "2025-03-30", "--to", "2025-03-29"], "must start before it ends"),
        (["--to", "2025-03-29"], "no date or time column"),
    ],
)
def test_a_period_that_cannot_be_applied_is_refused(cli, request, options, said):
    done = cli("mine", request.config.rootpath / "docs/examples/paper.csv", *options)
    assert (bool(done.code), done.out, said in done.err) == (True, "", True)


def test_python_takes_dates_and_times_and_a_configuration_file_business_days(cli, tmp_path):
    expected = fuimd.to_record(fuimd.mine(SALES[28:52]))
    moments = {"from_": datetime(2025, 3, 29, 4, tzinfo=UTC), "to": pandas.Timestamp("2025-03-30 04:00")}
    assert fuimd.to_record(fuimd.mine([*SALES, {"items": SALES[0]["items"]}], **moments)) == expected
    assert fuimd.mine(SALES, **{"from": date(2025, 4, 1)}).baskets == 24
    (tmp_path / "fuimd.toml").write_text('day_start = "04:00"\nfrom = 2025-03-29\nto = 2025-03-29')
    path = write_lines(tmp_path / "sales.jsonl", SALES)
    assert cli("mine", path, "--config", tmp_path / "fuimd.toml", "--format", "json").records() == [expected]


def unnumbered(records):
    return [
        {name: value for name, value in each.items() if name not in ("round", "id", "story")}
        for each in records
    ]


def test_a_replay_takes_its_baseline_from_before_the_period(cli, write):
    stream = list(season(17, planted({"rolls": 6}, range(12, 14), 0.2)))
    options = [write(stream), "--window", "2d", "--every", "1d", "--min-utility", "0.3%", "--format", "json"]
    done = cli("replay", *options, "--from", "2025-01-12", "--to", "2025-01-15")
    whole = [
        each
        for each in cli("replay", *options).records()
        if "2025-01-13" < each["window"]["end"] < "2025-01-17"
    ]
    assert unnumbered(done.records()) == unnumbered(whole)
    assert [each["round"] for each in done.records() if each["type"] == "round"] == [1, 2, 3, 4]
    assert (done.records()[0]["alerting"], "emerging" in done.out) == ("on", True)
    assert "their baselines: 4,400 baskets" in done.err
    engine = fuimd.Engine(**OPTIONS, from_="2025-01-12", to="2025-01-15")
    outputs = [each for one in stream for each in engine.push(one)] + engine.finish()
    assert list(map(fuimd.to_record, outputs)) == done.records()
    assert engine.outcomes["filtered"] == 800


def test_the_last_round_holds_all_of_the_last_day_and_nothing_after_it(cli, write):
    period = ["--from", "2025-03-29", "--to", "2025-03-29", "--timezone", "Asia/Tokyo", "--format", "json"]
    rounds = cli("replay", write(SALES), "--window", "1d", "--every", "1d", *period).records()
    assert [(each["window"]["end"][:10], each["baskets"]) for each in rounds] == [
        ("2025-03-29", 24),
        ("2025-03-30", 15),
    ]
    rounds = cli("replay", write(SALES), "--window", 10, "--every", 5, *period).records()
    assert [each["window"]["end"][8:13] for each in rounds] == ["28T19", "29T00", "29T05", "29T10"]
