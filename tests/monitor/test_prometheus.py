"""A real Prometheus scrapes a real daemon."""

import re
import subprocess

from fuimd.messages.dead_letters import REASONS
from tests.alerts.test_detector import planted, season
from tests.daemon.harness import wait_for
from tests.deploy.test_dashboard import dashboard_queries
from tests.deploy.test_manifests import DEPLOY
from tests.samples import program

NASTY = 'say "cheese"\\\n{x}'
PAIR = planted({"tea": 1, "jam": 1}, range(99))


def test_metrics_rules_and_every_dashboard_query(new_job, prometheus):
    def extra(day, chance):
        return planted({NASTY: 6}, range(12, 14), 0.2)(day, chance) or PAIR(day, chance)

    job, stream = new_job(), list(season(20, extra))
    daemon = job.start(
        "--window", "2d", "--every", "1d", "--min-utility", "0.3%", "--every-round"
    ).wait_until_ready()
    query = prometheus(daemon.url.removeprefix("http://"))
    wait_for(lambda: query("up == 1"), "the first scrape")
    job.send([*stream[:5700], stream[0] | {"store": NASTY, "ts": "2150-01-01"}])
    (firing,) = wait_for(
        lambda: query('ALERTS{alertstate="firing", alertname="FuimdEmergingBundle"}'), "the business alert"
    )
    assert firing["metric"]["bundle"] == "{" + NASTY.replace("\n", "\\n") + ".Middle}"
    assert firing["metric"]["id"] == job.alerts()[0]["id"]

    (pending,) = wait_for(lambda: query('ALERTS{alertname="FuimdStoreClockWrong"}'), "the wrong clock")
    assert pending["metric"]["store"] == NASTY.replace("\n", "\\n")

    text = daemon.get("/metrics")[1]
    linted = subprocess.run(
        [program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert linted.returncode == 0, linted.stdout + linted.stderr
    exposed = set(re.findall(r"^(fuimd_\w+)", text, re.MULTILINE))
    assert set(re.findall(r"fuimd_\w+", (DEPLOY / "prometheus/rules.yml").read_text())) <= exposed
    documented = set(re.findall(r"`(fuimd_\w+)`", (DEPLOY.parent / "docs/monitoring.md").read_text()))
    assert documented == {re.sub("_(bucket|sum|count)$", "", name) for name in exposed}

    expressions = [each for panel in dashboard_queries().values() for each in panel]
    assert len(expressions) > 25
    for expression in expressions:
        results = query(expression)
        # These sales are too old for a lag, and have no drop or price cut: test_delivery.py has those.
        assert results or re.search('< 365 . 86400|kind="(drop|price_cut)"', expression), expression
        assert all(each["value"][1] != "NaN" for each in results), expression

    assert {each["metric"]["reason"] for each in query("fuimd_dead_letters_total")} == set(REASONS)

    job.send(stream[5700:])
    wait_for(lambda: not query('{__name__=~"fuimd_.*", bundle=~".*cheese.*"}'), "stale series to go")
    assert len(query("fuimd_top_bundle_utility")) == 20
