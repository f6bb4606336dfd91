"""From a real daemon, through a real Prometheus and Alertmanager, to a webhook and a mail server."""

import email
import email.policy
import json
import shutil
import subprocess
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml
from aiosmtpd.controller import Controller

from deploy.kafka.broker import free_port
from fuimd.model.units import MINUTE, iso_time
from tests.alerts.chain import DROP_AND_PRICE_CUT, at, sales
from tests.alerts.test_detector import season
from tests.alerts.test_stories import feast
from tests.daemon.harness import http_get, wait_for
from tests.deploy.test_dashboard import dashboard_queries
from tests.deploy.test_manifests import DEPLOY
from tests.samples import program

BY_DAY = ["--window", "2d", "--every", "1d", "--min-utility", "0.3%", "--every-round"]
SHOUT = "<!channel> & gravy"


@pytest.fixture
def inbox():
    """Messages as (receiver, title, text), and the addresses of the two servers that take them."""
    messages = []

    class Slack(BaseHTTPRequestHandler):
        def do_POST(self):
            (message,) = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["attachments"]
            messages.append((self.path[1:], message["title"], message["text"]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"ok")

    class Mail:
        async def handle_DATA(self, server, session, envelope):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            receiver = envelope.rcpt_tos[0].partition("@")[0]
            messages.append((receiver, message["Subject"], message.get_body().get_content()))
            return "250 OK"

    mail = Controller(
        Mail(), hostname="127.0.0.1", port=free_port(), server_hostname="localhost", ready_timeout=60
    )
    mail.start()
    with ThreadingHTTPServer(("127.0.0.1", 0), Slack) as slack:
        threading.Thread(target=slack.serve_forever, daemon=True).start()
        yield messages, f"http://127.0.0.1:{slack.server_port}", f"127.0.0.1:{mail.port}"
        slack.shutdown()
    mail.stop()


@pytest.fixture(params=["slack", "email"])
def alertmanager(request, inbox, tmp_path):
    """The shipped file, with the servers on loopback and shorter waits."""
    _, slack, mail = inbox
    config = yaml.safe_load((DEPLOY / f"alertmanager/{request.param}.yml").read_text())
    config["route"] |= {"group_wait": "1s", "group_interval": "1s"}
    if request.param == "email":
        sender = config["global"]["smtp_from"]
        config["global"] = {"smtp_smarthost": mail, "smtp_from": sender, "smtp_require_tls": False}
    for receiver in config["receivers"]:
        for each in receiver.get("slack_configs", []):
            (tmp_path / receiver["name"]).write_text(f"{slack}/{receiver['name']}")
            each["api_url_file"] = str(tmp_path / receiver["name"])
    (tmp_path / "alertmanager.yml").write_text(yaml.safe_dump(config))
    shutil.copy(DEPLOY / "alertmanager/fuimd.tmpl", tmp_path)
    address = f"127.0.0.1:{free_port()}"
    process = subprocess.Popen([
        program("prometheus-alertmanager", "alertmanager"), f"--config.file={tmp_path}/alertmanager.yml",
        f"--storage.path={tmp_path}/sent", f"--web.listen-address={address}", "--cluster.listen-address=",
    ])  # fmt: skip
    wait_for(
        lambda: process.poll() is not None or http_get(f"http://{address}/-/ready")[0] == 200, "Alertmanager"
    )
    assert process.poll() is None
    yield address, request.param
    process.kill()
    process.wait()


def test_a_story_is_one_message_and_operators_get_their_own(new_job, prometheus, alertmanager, inbox):
    (address, channel), messages = alertmanager, inbox[0]
    job, stream = new_job(), list(season(18, feast(late=SHOUT)))
    options = [*BY_DAY, "--max-results", "3000"]
    daemon = job.start(*options).wait_until_ready()
    job.send(stream[:5700])
    wait_for(lambda: daemon.metric("fuimd_rounds_total") >= 14, "two days of the feast")
    query = prometheus(daemon.url.removeprefix("http://"), address)
    wait_for(lambda: messages, "the story")
    ((receiver, title, text),) = messages
    assert (receiver, title.partition(": ")[0]) == ("merchandising", "Selling faster than usual")
    assert "turkey" in title
    assert len(text.strip().splitlines()) == len(job.alerts()) > 1
    assert all(
        " baskets in the " in line and line.count("more than usual") == 1
        for line in text.strip().splitlines()
    )

    job.send(stream[5700:6500])
    wait_for(lambda: query('fuimd_story_alert_extra_joint_utility{news=~".*gravy.*"}'), "the story to grow")
    assert len({each["story"] for each in job.alerts()}) == 1
    flood = [
        {**each, "items": [{"item": str(n), "quantity": 1, "amount": 500} for n in range(16)]}
        for each in stream[6500:6503]
    ]
    job.send([*flood, *stream[6503:6900]])
    wait_for(lambda: any(each[0] == "data-team" for each in messages), "the operators' alert")
    assert [each[:2] for each in messages[1:] if "turkey" in each[2] or each[0] == "data-team"] == [
        ("data-team", "FuimdIncompleteRounds")
    ]

    news = {
        "labels": {"alertname": "FuimdStory", "story": "x"},
        "annotations": {"summary": SHOUT, "description": SHOUT},
    }
    post(f"http://{address}/api/v2/alerts", [news])
    _, title, text = wait_for(lambda: next((each for each in messages if "gravy" in each[1]), None), "a name")
    assert title == text.strip() == ("&lt;!channel&gt; &amp; gravy" if channel == "slack" else SHOUT)


@pytest.mark.parametrize("alertmanager", ["slack"], indirect=True)
def test_a_drop_and_a_price_cut_reach_the_chat_and_the_dashboard(new_job, prometheus, alertmanager, inbox):
    job, stream, messages = new_job(), list(sales(6, *DROP_AND_PRICE_CUT)), inbox[0]
    sent = [each for each in stream if each["ts"] < iso_time(at(5, 14) + 30 * MINUTE)]
    options = ["--window", "1d", "--every", "1h", "--season", "1d", "--drops", "on", "--every-round"]
    daemon = job.start(*options, "--idle-timeout", "off").wait_until_ready()
    job.send(sent)
    wait_for(lambda: iso_time(at(5, 14)) in daemon.get("/api/bundles")[1], "the round of 14:00")
    query = prometheus(daemon.url.removeprefix("http://"), alertmanager[0])
    wait_for(lambda: len(messages) >= 2, "both stories")
    told = {title: text for receiver, title, text in messages if receiver == "merchandising"}
    assert sorted(told) == ["Selling faster at a lower price: rolls", "Stopped selling: tea"]
    assert "40%" in told["Selling faster at a lower price: rolls"]

    def panel(title, label):
        (expression,) = dashboard_queries()[title]
        return {each["metric"].get(label): float(each["value"][1]) for each in query(expression)}

    money = {
        each["kind"]: each["extra_joint_utility"] for each in json.loads(daemon.get("/api/alerts")[1])["open"]
    }
    assert money["drop"] < 0 < money["price_cut"]
    assert panel("Stopped selling: lost so far", "headline") == {"tea": -money["drop"]}
    assert panel("Price cuts: earned above usual", "headline") == {"rolls": money["price_cut"]}
    assert panel("Selling faster: earned above usual", "headline") == {}
    assert panel("Stopped selling", "") == panel("Emerging now", "") == {None: 1}
    assert set(panel("Open alerts", "news")) == {text.strip() for text in told.values()}

    job.send(stream[len(sent) :])
    wait_for(lambda: not panel("Stopped selling: lost so far", "headline"), "the drop to end")
    stopped, resumed = (each for each in job.alerts() if each["items"][0]["item"] == "tea")
    assert (stopped["state"], resumed["state"], resumed["id"]) == ("stopped", "resumed", stopped["id"])
    assert len(messages) == 2


def post(url, body):
    request = urllib.request.Request(url, json.dumps(body).encode(), {"Content-Type": "application/json"})
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30).close()
