from fractions import Fraction

import pytest

from fuimd.model.errors import SettingsError
from fuimd.settings.sources import load_settings, make_settings


@pytest.fixture
def load(tmp_path):
    def run(text="", environment=None, **flags):
        (tmp_path / "fuimd.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_settings(flags, environment or {}, str(tmp_path / "fuimd.toml"))

    return run


def test_flags_beat_variables_which_beat_the_file(load):
    settings = load(
        'top_k = 1\nmin-baskets = 1\nthreads = 1\nevery_round = true\n[field]\nitem = "sku"\nid = "no"',
        {"FUIMD_MIN_BASKETS": "2", "FUIMD_THREADS": "2", "FUIMD_FIELD": "id=number", "FUIMD_TOP_K": ""},
        threads="3",
        every_round=False,
    )
    assert (settings.top_k, settings.min_baskets, settings.threads, settings.every_round) == (1, 2, 3, False)
    assert settings.field == {"item": "sku", "id": "number"}


def test_paths_in_the_file_are_relative_to_it(load, tmp_path):
    settings = load('prices = "prices.csv"\nmembership = "regions.toml"')
    assert (settings.prices, settings.membership) == (
        str(tmp_path / "prices.csv"),
        str(tmp_path / "regions.toml"),
    )
    assert load("membership = [1, 2.5, 6]").membership == "1,2.5,6"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(load, encoding, newline):
    assert load(f'top_k = 3{newline}exclude = ["café"]{newline}'.encode(encoding)).exclude == ("café",)


@pytest.mark.parametrize(
    ("text", "environment", "said"),
    [
        ("min_utilty = 3", {}, "fuimd.toml: min_utilty: unknown setting; did you mean 'min_utility'?"),
        ("[server]\nport = 1", {}, "outside any [table]"),
        ('[field]\nitme = "x"', {}, "did you mean 'item'?"),
        ("", {"FUIMD_WINDWO": "7d"}, "FUIMD_WINDWO: unknown setting; did you mean FUIMD_WINDOW?"),
        ("", {"FUIMD_WINDOW": "week"}, "FUIMD_WINDOW is 'week': expected a number of baskets"),
        ("version = 2", {}, "version 2 is unknown"),
        ("window = 7d", {}, "line 1"),
        (b'\nexclude = ["caf\xe9"]', {}, "line 2: not UTF-8"),
        ("min_utility = -1", {}, "0 or more"),
        ('timezone = "Mars/Olympus"', {}, "expected a time zone"),
        ("sasl_password = 123456", {}, "sasl_password: expected text"),
    ],
)
def test_faults_name_their_place(load, text, environment, said):
    with pytest.raises(SettingsError) as fault:
        load(text, environment)
    assert said in str(fault.value)


def test_variables_that_kubernetes_injects_are_ignored(load, caplog):
    assert (
        load("", {"FUIMD_PORT": "tcp://x", "FUIMD_SERVICE_HOST": "x", "FUIMD_PORT_9464_TCP_ADDR": "x"})
        == load()
    )
    assert caplog.messages == []


def test_a_password_is_not_in_the_settings_repr():
    assert "hunter2" not in repr(make_settings(sasl_password="hunter2", ssl_password="hunter2"))


@pytest.mark.parametrize(
    ("options", "streaming", "expected"),
    [
        ({"min_utility": 60}, False, (Fraction(60), None, 1, None, 1_000_000)),
        ({"min_utility": "0.1%"}, True, (Fraction(1, 10), None, 3, 5, 100_000)),
        ({}, False, (0, 50, 3, 5, 1_000_000)),
        ({"top_k": 7, "max_length": "none", "min_baskets": 1}, True, (0, 7, 1, None, 100_000)),
    ],
)
def test_default_limits_by_command(options, streaming, expected):
    limits = make_settings(**options).limits(streaming=streaming)
    assert (
        limits.min_utility.value,
        limits.top_k,
        limits.min_baskets,
        limits.max_length,
        limits.max_results,
    ) == expected


@pytest.mark.parametrize(
    ("text", "milliseconds"), [("1h30m", 5_400_000), ("0.5s", 500), (2, 2000), ("2 w", 1_209_600_000)]
)
def test_durations(text, milliseconds):
    assert make_settings(grace=text).grace == milliseconds


def test_numbers_in_quotes(load):
    assert load('version = "1"\ntop_k = "3"').top_k == 3
