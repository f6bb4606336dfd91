import re
import subprocess
import sys

from fuimd.demo.play import already_sent
from fuimd.files import open_input
from fuimd.kafka.clients import Clients
from fuimd.messages.standard import basket_message
from fuimd.model.catalogue import Catalogue
from fuimd.settings.sources import make_settings
from tests.daemon.harness import wait_for
from tests.samples import shop, write_lines


def test_a_second_feed_goes_on_where_the_first_stopped(new_job, broker):
    job = new_job()
    feed = [sys.executable, "-m", "fuimd", "demo", "--feed-only"]
    feed += ["--bootstrap-servers", broker.address, "--input-topic", job.input, "--seconds"]
    # At this pace it sends the first five weeks, and then all but stands still.
    with subprocess.Popen([*feed, "9000000"]) as first:
        try:
            wait_for(lambda: len(job.read(job.input)) > 1000, "the first baskets")
        finally:
            first.terminate()
    second = subprocess.run([*feed, "0"], check=True, capture_output=True, text=True)
    total = int(re.search(r"Playing ([\d,]+)", second.stdout)[1].replace(",", ""))
    wait_for(lambda: len({each.value() for each in job.read(job.input)}) == total, "all the baskets")
    assert len(job.read(job.input)) == total


def test_the_place_is_found_on_any_partition_and_behind_other_messages(new_job, broker, tmp_path):
    job, settings = new_job(3), make_settings(bootstrap_servers=broker.address)
    baskets = list(open_input(write_lines(tmp_path / "sales.jsonl", shop(9)), settings).table(Catalogue()))
    clients, messages = Clients(settings), list(map(basket_message, baskets))
    assert already_sent(clients, f"{job.name}.missing", baskets) == 0
    job.send([*messages[:5], b"other", b"other", b"other"])
    assert already_sent(clients, job.input, baskets) == 5
    job.send(messages[5:])
    assert already_sent(clients, job.input, baskets) == 9
