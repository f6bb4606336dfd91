"""The invented files in `exports` and `variations`, each read with the options that expected.csv lists."""

import csv
import shlex
from pathlib import Path

import pytest

from fuimd.catalogue.joining import read_sales
from fuimd.files import open_inputs
from fuimd.files.grid import Caution
from fuimd.model.errors import InputError
from fuimd.settings.sources import make_settings

FOLDER, VARIATIONS = Path(__file__).parent / "exports", Path(__file__).parent / "variations"


def expected(folder):
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


EXPECTED, VARIED = expected(FOLDER), expected(VARIATIONS)


def read(path, options):
    words = shlex.split(options)
    pairs = list(zip(words[::2], words[1::2], strict=True))
    settings = make_settings(
        column=[value for flag, value in pairs if flag == "--column"],
        **{flag[2:]: str(FOLDER / value) for flag, value in pairs if flag != "--column"},
    )
    return read_sales(open_inputs([str(path)], settings), settings)[1]


def cautions(table):
    return " ".join(note for note in table.notes if isinstance(note, Caution))


def assert_right(table, row):
    assert (len(table), len(table.items.values)) == (int(row["baskets"]), int(row["items"])), table.notes
    assert table.amounts.sum() == pytest.approx(float(row["total_utility"])), table.notes


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sample_is_read_right(name, both_parsers):
    row = EXPECTED[name]
    table = read(FOLDER / name, row["options"])
    assert_right(table, row)
    assert table.in_units == ("." not in row["total_utility"] and not name.startswith(("pami", "whole")))
    assert not cautions(table)


@pytest.mark.parametrize("name", VARIED)
def test_other_headers_are_read_right_or_with_advice_that_works(name, both_parsers):
    row, path = VARIED[name], VARIATIONS / name
    if row["warning"]:
        try:
            said = cautions(read(path, row["options"]))
        except InputError as error:
            said = str(error)
        assert row["warning"] in said
    table = read(path, f"{row['options']} {row['remedy']}")
    assert_right(table, row)
    # A folder warns of the tables that it skips, and that file of an item in every basket.
    assert path.is_dir() or name == "counts_dense.csv" or not cautions(table)


@pytest.mark.parametrize(
    "path", [FOLDER / "epoch_micros.csv", VARIATIONS / "epoch_nanos.csv", VARIATIONS / "dutch_micros.csv"]
)
def test_fine_epoch_times_are_dated_and_replayed(cli, path):
    assert "from 2026-05-04 to 2026-05-0" in cli("mine", path).err
    done = cli("replay", path, "--window", "1d", "--every", "1d", "--format", "json")
    assert done.records()[0]["window"]["end"] == "2026-05-05T00:00:00Z"
