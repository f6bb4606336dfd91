"""`fuimd redrive` sends dead letters back to the input topic, each at most once."""

import argparse
import contextlib
import logging
from collections import Counter, defaultdict
from typing import Any

from kafka import errors

from fuimd.daemon.job_topics import Topics
from fuimd.kafka import receipts, topics
from fuimd.kafka.clients import Clients, discarding
from fuimd.kafka.errors import ClusterError, lasting
from fuimd.kafka.reading import records_in
from fuimd.kafka.topics import Record
from fuimd.kafka.writing import open_producer
from fuimd.messages.dead_letters import REASONS, Judge, Letter, in_input_order
from fuimd.messages.decoder import MessageDecoder
from fuimd.model.catalogue import Catalogue
from fuimd.model.errors import SettingsError
from fuimd.model.text import counted, printable, quoted
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)

_PLACES_SHOWN = 3


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    Redrive(settings, arguments.reason).run(dry_run=arguments.dry_run)
    return 0


class Redrive:
    def __init__(self, settings: Settings, reasons: list[str]) -> None:
        for reason in set(reasons) - set(REASONS):
            raise SettingsError(f"--reason {quoted(reason)}: expected one of {', '.join(REASONS)}")
        self._settings, self._reasons, self._period = settings, reasons, settings.period()
        self._names, self._clients = Topics.of(settings), Clients(settings)
        self._decoder = MessageDecoder(settings, Catalogue(prices={}), amounts_optional=True, live=False)
        self._left: Counter[str] = Counter()
        self._held: defaultdict[str, list[Letter]] = defaultdict(list)
        self._sent = 0

    def run(self, *, dry_run: bool) -> None:
        try:
            with contextlib.ExitStack() as stack:
                self._run(stack, dry_run=dry_run)
        except errors.KafkaError as error:
            # After a send has failed, kafka-python wraps its error in those of later sends.
            cause = next((each for each in error.args if isinstance(each, errors.KafkaError)), error)
            if explained := lasting(cause, f"write to {self._names.input} and {self._names.checkpoint}"):
                raise explained from None
            why = f"Kafka failed or another redrive took over ({cause})"
            if isinstance(cause, errors.InvalidTimestampError):
                why = "the input refuses an old timestamp: raise its message.timestamp.before.max.ms"
            raise ClusterError(
                f"stopped after {counted(self._sent, 'message')}, since {why}; it is safe to run this again"
            ) from None

    def _run(self, stack: contextlib.ExitStack, *, dry_run: bool) -> None:
        names, clients, group = self._names, self._clients, self._settings.group_id
        admin = stack.enter_context(discarding(clients.admin()))
        partitions = {
            name: _partitions(admin, name) for name in (names.input, names.dead_letter, names.checkpoint)
        }
        if not dry_run:  # This fences any other run, so it must come before the receipts are read.
            producer = open_producer(clients, f"{group}-{names.input}-redrive", receipts.TRANSACTION_SECONDS)
            stack.enter_context(discarding(producer))
        # Every job on the input gets what is sent, so other groups' receipts count too.
        prefix = f"redrive:{names.input}/"
        sent_before = receipts.already_sent(clients, names.checkpoint, prefix)
        letters = self._sendable(admin, self._chosen(partitions[names.dead_letter], sent_before))
        if not dry_run:
            records = {each.identity(): _as_input(each, partitions[names.input]) for each in letters}
            own_prefix = f"{prefix}{group}/"
            for count in receipts.send_with_receipts(
                clients, producer, records, names.checkpoint, own_prefix
            ):
                self._sent += count
        self._report("Would send" if dry_run else "Sent", letters)

    def _chosen(self, partitions: tuple[int, ...], sent_before: set[str]) -> list[Letter]:
        """Return one letter for each message."""
        chosen: dict[str, Letter] = {}
        job, period = (None, self._settings.group_id), self._period
        for number in partitions:
            for record in records_in(self._clients, self._names.dead_letter, number):
                letter = Letter.read(record)
                if letter is None or letter.topic != self._names.input or letter.group not in job:
                    self._left["not from this job"] += 1
                elif self._reasons and letter.reason not in self._reasons:
                    self._left["with another reason"] += 1
                elif period and not period.start <= record.timestamp < period.end:
                    self._left["from another time"] += 1
                elif (identity := letter.identity()) in sent_before:
                    self._left["sent before"] += 1
                else:
                    chosen.setdefault(identity, letter).join(letter)
        return list(chosen.values())

    def _sendable(self, admin: Any, letters: list[Letter]) -> list[Letter]:
        config = topics.configuration(admin, self._names.input)
        keeps_timestamps = config.get("message.timestamp.type") != "LogAppendTime"
        if letters and not keeps_timestamps:
            log.warning("the input has LogAppendTime, so a message with no ts counts as sold when it is sent")
        limit = topics.record_limit(admin, self._names.input, self._clients)
        judge, sendable = Judge(self._decoder, self._settings.window.timed, keeps_timestamps, limit), []
        for letter in in_input_order(letters):
            if objection := judge.objection(letter):
                self._held[objection].append(letter)
            else:
                sendable.append(letter)
        return sendable

    def _report(self, verb: str, letters: list[Letter]) -> None:
        reasons = Counter(letter.reason for letter in letters)
        print(
            printable(f"{verb} {counted(len(letters), 'message')} to {self._names.input}{_tally(reasons)}.")
        )
        if reasons["late"]:
            print("A late basket will be late again, unless the job's --window was lengthened.")
        for objection, held in self._held.items():
            places = [f"partition {each.partition} offset {each.offset}" for each in held[:_PLACES_SHOWN]]
            where = ", ".join(places) + (" and more" if held[_PLACES_SHOWN:] else "")
            print(f"Held back {counted(len(held), 'message')} ({where}): {objection}.")
        if self._left:
            print(f"Left {counted(self._left.total(), 'letter')} alone{_tally(self._left)}.")


def _partitions(admin: Any, name: str) -> tuple[int, ...]:
    if (topic := topics.describe(admin, name)) is None:
        raise ClusterError(f"topic {name} does not exist; give redrive the options that the job runs with")
    return topic.partitions


def _as_input(letter: Letter, partitions: tuple[int, ...]) -> Record:
    headers = [("fuimd-redriven", f"{letter.partition}/{letter.offset}".encode())]
    partition = letter.partition if letter.partition in partitions else None
    timestamp = letter.timestamp if letter.timestamp >= 0 else None
    return Record(letter.topic, letter.key, letter.value, headers, partition, timestamp)


def _tally(counts: Counter[str]) -> str:
    return ": " * bool(counts) + ", ".join(f"{count:,} {what}" for what, count in counts.most_common())
