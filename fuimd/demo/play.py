"""Plays the demo's baskets, and prints what comes back."""

import contextlib
import dataclasses
import json
import logging
import socket
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from kafka import TopicPartition, errors

from fuimd import service
from fuimd.api import to_record
from fuimd.catalogue.fitting import fit_membership
from fuimd.catalogue.membership_file import wants_fitting
from fuimd.daemon.background import in_background
from fuimd.daemon.job_topics import Topics
from fuimd.daemon.status import Status
from fuimd.demo.grocery import CREDIT, grocery_table
from fuimd.demo.narrator import Narrator
from fuimd.engine.factory import EngineFactory
from fuimd.engine.inline import InlineEngine
from fuimd.engine.stages.triggers import Due
from fuimd.kafka import topics
from fuimd.kafka.clients import Clients, admin_of_a_command, discarding
from fuimd.kafka.reading import sample
from fuimd.kafka.writing import send_all
from fuimd.messages.message import Message
from fuimd.messages.standard import basket_message
from fuimd.model.basket import Basket
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import FuimdError
from fuimd.monitor.board import Board
from fuimd.monitor.server import serving
from fuimd.settings.parsers import Address
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

# The five weeks up to the second date fill the window and its baseline, and go by at once.
_FIRST, _SLOW_FROM, _LAST = (
    int(datetime(2017, month, day, hour, tzinfo=UTC).timestamp() * 1000)
    for month, day, hour in ((10, 8, 0), (11, 13, 0), (12, 5, 4))
)
_PATIENCE_SECONDS = 120
# Other producers may have written after the demo.
_NEWEST_PER_PARTITION = 1000


class Show:
    def __init__(self, settings: Settings, seconds: float) -> None:
        self._settings = dataclasses.replace(settings, http=_free(settings.http))
        self._seconds = seconds
        year = grocery_table()
        self._regions = fit_membership(year, Catalogue()) if wants_fitting(settings.membership) else None
        self._factory = EngineFactory(self._settings, Catalogue(), year)
        self._baskets = [basket for basket in year if _FIRST <= basket.time < _LAST]
        self.narrator = Narrator()
        print(
            f"Playing {len(self._baskets):,} grocery baskets, 8 October to 4 December 2017.\n{CREDIT}",
            flush=True,
        )

    def _paced(self, skipped: int = 0) -> Iterator[Basket]:
        started = None
        for basket in self._baskets[skipped:]:
            if basket.time >= _SLOW_FROM:
                due = self._seconds * (basket.time - _SLOW_FROM) / (_LAST - _SLOW_FROM)
                started = started or time.monotonic() - due
                time.sleep(max(0, started + due - time.monotonic()))
            yield basket

    def feed(self, settings: Settings) -> None:
        clients, topic = Clients(settings), settings.input_topic
        if sent := already_sent(clients, topic, self._baskets):
            print(f"Topic {topic} already has {sent:,} of them, which are not sent again.", flush=True)
        send_all(clients, topic, ((basket.store, basket_message(basket)) for basket in self._paced(sent)))

    @contextlib.contextmanager
    def in_process(self) -> Iterator[str]:
        status, board = Status(phase="running"), Board(self._factory)

        def keep_for_the_page(due: Due) -> bool:
            board.window_mined(due.key, due.snapshot)
            return True

        engine = InlineEngine(self._factory, wanted=keep_for_the_page)
        with serving(self._settings.http, status, board) as url:
            print(f"No broker is used. The live page is at {url}\n", flush=True)
            for number, basket in enumerate(self._paced()):
                outputs = list(engine.push(Message(0, number, basket)))
                status.outcomes, status.event_time = engine.pipeline.outcomes.copy(), engine.pipeline.time
                status.beat = time.monotonic()
                if outputs:
                    status.size = engine.pipeline.size()
                    board.committed("demo", outputs, engine.reporter.state())
                    self.narrator.tell(list(map(to_record, outputs)))
            yield url

    @contextlib.contextmanager
    def through_kafka(self) -> Iterator[str]:
        name = f"fuimd-demo-{uuid.uuid4().hex[:6]}"
        settings = dataclasses.replace(
            self._settings, group_id=name, input_topic=f"{name}.baskets", output_topic=f"{name}.bundles"
        )
        clients, names = Clients(settings), Topics.of(settings)
        for package in ("kafka", "daemon", "service"):
            logging.getLogger(f"fuimd.{package}").setLevel(logging.WARNING)
        with contextlib.ExitStack() as stack:
            if self._regions:
                # A daemon has no sales to fit to, so it gets the file that `fuimd fit` would write.
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "regions.toml")
                path.write_text(self._regions.to_toml({}), "utf-8")
                settings = dataclasses.replace(settings, membership=str(path))
            admin = stack.enter_context(discarding(clients.admin()))
            for topic in (names.input, names.output, names.alert):
                topics.ensure(admin, topic)
            stop = threading.Event()
            daemon = service.start(settings, stop)
            stack.callback(service.wait_for_stop, daemon, stop, settings)
            reader = stack.enter_context(discarding(clients.consumer(group_id=None)))
            reader.subscribe([names.output, names.alert])
            url = f"http://{settings.http.host}:{settings.http.port}/"
            print(f"Kafka is at {clients.servers}. The live page is at {url}\n", flush=True)
            feeding = in_background(lambda: self.feed(settings), "feed")
            give_up_at = time.monotonic() + self._seconds + _PATIENCE_SECONDS
            while not (feeding.done() and _all_committed(admin, settings, reader)):
                for task in (feeding, daemon):
                    if task.done():
                        task.result()
                if time.monotonic() > give_up_at:
                    raise FuimdError("the daemon did not catch up with the demo's baskets")
                for records in reader.poll(200).values():
                    self.narrator.tell([json.loads(record.value) for record in records])
            feeding.result()
            print(f"\nRead back from the topics {names.output} and {names.alert}:", end="")
            yield url


def _all_committed(admin: Any, settings: Settings, reader: Any) -> bool:
    """Whether the daemon has committed all the input, and the reader has all that it gave."""
    source = topics.describe(admin, settings.input_topic)
    partitions = [
        TopicPartition(settings.input_topic, number) for number in (source.partitions if source else ())
    ]
    try:
        committed = admin.list_group_offsets(settings.group_id)[settings.group_id]
    except errors.RetriableError:  # A new broker has no coordinator for the group yet.
        return False
    if any(
        end and (each not in committed or committed[each].offset < end)
        for each, end in reader.end_offsets(partitions).items()
    ):
        return False
    time.sleep(0.2)  # A transaction's markers reach its partitions one by one.
    return all(
        reader.position(each) >= end for each, end in reader.end_offsets(list(reader.assignment())).items()
    )


def _free(address: Address) -> Address:
    """The address, or another port if that one is taken: a demo should not fail over it."""
    for port in (address.port, 0):
        with contextlib.suppress(OSError), socket.create_server((address.host, port)) as trial:
            return Address(address.host, trial.getsockname()[1])
    return address


def linger(url: str) -> None:
    print(f"\nThe page stays up at {url} until Ctrl-C.", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        threading.Event().wait()


def already_sent(clients: Clients, name: str, baskets: list[Basket]) -> int:
    """How many of the baskets, which are sent in order, the topic has had."""
    with admin_of_a_command(clients, f"read topic {name}") as admin:
        try:
            topic = topics.describe(admin, name)
            records = sample(clients, name, topic, _NEWEST_PER_PARTITION, newest=True) if topic else []
        except errors.AuthorizationError:  # Feeding needs no right to read.
            return 0
    newest = {record.value for record in records}
    counts = range(len(baskets) if newest else 0, 0, -1)
    return next((count for count in counts if basket_message(baskets[count - 1]) in newest), 0)
