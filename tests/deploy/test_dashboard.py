"""Panels' queries, run by promtool on series whose answer is known."""

import json
import subprocess

import pytest
import yaml

from deploy.grafana import build_dashboard

NINE_YEARS = 9 * 365 * 86400
# One round of under two seconds, in the third minute.
ONE_ROUND = {
    f'fuimd_round_duration_seconds_bucket{{job="j", le="{edge}"}}': "0x2 1x1500" for edge in ("2", "+Inf")
}
PODS = {
    'process_resident_memory_bytes{job="j", instance="fuimd"}': "5x9",
    'process_resident_memory_bytes{job="j", instance="other"}': "7x9",
    'fuimd_build_info{job="j", instance="fuimd"}': "1x9",
}


def dashboard_queries(job="fuimd", rate_interval="1m"):
    """Each panel's queries by its title, as Grafana would fill them in."""
    return {
        panel["title"]: [
            each["expr"].replace("$job", job).replace("$__rate_interval", rate_interval)
            for each in panel.get("targets", [])
        ]
        for panel in json.loads(build_dashboard.PATH.read_text())["panels"]
    }


def lag(seconds):
    return {'fuimd_event_time_lag_seconds{job="j"}': f"{seconds}x9"}


@pytest.mark.parametrize(
    ("title", "series", "time", "value"),
    [
        ("Time to mine a round", ONE_ROUND, "1m", None),
        ("Time to mine a round", ONE_ROUND, "3m", 1),
        ("Time to mine a round", ONE_ROUND, "23h", 1),
        ("Event-time lag", lag(40), "5m", 40),
        ("Event-time lag", lag(NINE_YEARS), "5m", None),
        ("Event time", lag(40), "5m30s", 260_000),
        ("Memory", PODS, "5m", 5),
    ],
)
def test_what_a_panel_shows(promtool, tmp_path, title, series, time, value):
    query = dashboard_queries("j", "2m")[title][0]
    expected = [] if value is None else [{"labels": "{}", "value": value}]
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{"expr": f"sum({query})", "eval_time": time, "exp_samples": expected}],
    }
    (tmp_path / "case.yml").write_text(yaml.safe_dump({"tests": [case]}))
    command = [promtool, "test", "rules", tmp_path / "case.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
