"""fuimd feed: sends a file's baskets to the input topic."""

import argparse
import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import isnan
from typing import TypeVar

from fuimd.cli.console import read_and_report, tracked
from fuimd.files import open_inputs
from fuimd.kafka.clients import Clients
from fuimd.kafka.topics import room_in
from fuimd.kafka.writing import send_all
from fuimd.messages.decoder import MessageDecoder
from fuimd.messages.standard import basket_message
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import BadMessageError, InputError, SettingsError
from fuimd.model.text import counted
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

Each = TypeVar("Each")


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    if arguments.rate is not None and not arguments.rate > 0:
        raise SettingsError("--rate: expected a number above 0")
    clients = Clients(settings)
    # The daemon maps items to categories itself, and may share this configuration.
    settings = replace(settings, level="item")
    source = open_inputs(arguments.files, settings)
    if source.is_messages:
        decoder, total = MessageDecoder(replace(settings, schema_registry=None), Catalogue(prices={})), None

        def key_of(data: bytes) -> str | None:
            try:
                baskets = decoder.read(data)
            except BadMessageError:  # It is sent all the same, for the daemon to dead-letter.
                return None
            for basket in baskets or ():
                # The lines of one basket must keep their order, and so their partition.
                return basket.group or basket.store or (basket.id if settings.assemble else None)
            return None

        messages = ((f"line {line}", key_of(data), data) for line, data in source.messages())
    else:
        catalogue, table = read_and_report(
            source, settings, need_amounts=False, in_time_order=True, with_ids=True
        )
        if len(table) and all(map(isnan, table.amounts)):
            log.info("There are no prices, so the messages carry no amounts; give the daemon --prices.")
        total, words = len(table), replace(catalogue, names=table.names | catalogue.names)
        messages = (
            (f"basket {each.id}", each.group or each.store, basket_message(each, settings.group_by, words))
            for each in table
        )
    oversized, limit = [], min(room_in(clients.max_request_size), settings.max_message_bytes)

    def sendable() -> Iterator[tuple[str | None, bytes]]:
        for place, key, value in tracked(paced(messages, arguments.rate), "Sending", total):
            if len(value) <= limit:
                yield key, value
            else:
                oversized.append(place)

    sent = send_all(clients, settings.input_topic, sendable())
    log.info("Sent %s to %s.", counted(sent, "basket"), settings.input_topic)
    if oversized:
        raise InputError(
            f"{source.name}: {counted(len(oversized), 'basket')} not sent, being over {limit:,} bytes "
            f"({', '.join(oversized[:10])}); see --max-message-bytes and --kafka-option max_request_size"
        )
    return 0


def paced(items: Iterable[Each], per_second: float | None) -> Iterator[Each]:
    started = time.monotonic()
    for number, item in enumerate(items):
        if per_second and (early := started + number / per_second - time.monotonic()) > 0.005:
            time.sleep(early)
        yield item
