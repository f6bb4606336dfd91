"""fuimd check: tries the configuration against the cluster, and changes nothing."""

import argparse
from typing import TYPE_CHECKING, Any

from fuimd.cli.console import verdict
from fuimd.model.errors import FuimdError
from fuimd.model.text import counted
from fuimd.settings.schema import Settings

if TYPE_CHECKING:
    from fuimd.engine.factory import EngineFactory
    from fuimd.kafka.clients import Clients
    from fuimd.kafka.topics import Topic


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    from kafka import errors

    from fuimd.catalogue.loading import load_catalogue
    from fuimd.cli.check_messages import SAMPLE, try_messages
    from fuimd.daemon import guarantees
    from fuimd.daemon.job_topics import Topics
    from fuimd.engine.factory import EngineFactory
    from fuimd.kafka import topics
    from fuimd.kafka.clients import Clients, discard
    from fuimd.kafka.errors import ClusterError, raise_if_lasting
    from fuimd.kafka.sample import sample

    factory = EngineFactory(settings, load_catalogue(settings))
    names, clients, rules = Topics.of(settings), Clients(settings), factory.rules
    grouping = f", for each {rules.group_by}" if rules.group_by else ""
    verdict("ok", f"configuration: a window of {rules.window}, mined every {rules.every}{grouping}")
    for caution in rules.cautions():
        verdict("warn", caution)
    admin = clients.admin()
    try:
        verdict("ok", f"reached Kafka at {clients.servers}")
        for name in names.written:
            if topics.describe(admin, name):
                verdict("ok", f"topic {name} exists")
            else:
                topics.create(admin, name, names.config_of(name), dry_run=True)
                verdict("ok", f"topic {name} does not exist, and the daemon may create it")
        source = topics.describe(admin, names.input)
        if source is None:
            raise ClusterError(f"input topic {names.input} does not exist")
        verdict("ok", f"input topic {names.input} has {counted(len(source.partitions), 'partition')}")
        if refusal := guarantees.window_log_refusal(admin, names.window_log, 1, dry_run=True):
            verdict("warn", f"{refusal}. Until then, the windows are kept in {names.checkpoint}")
        else:
            verdict("ok", f"the daemon may keep its windows in topic {names.window_log}")
        _try_transactions(clients, f"{settings.group_id}-{names.input}-check")
        risks = guarantees.risks(admin, names, with_log=not refusal)
        for risk in risks:
            verdict("fail" if risk.is_certain else "warn", risk.text)
        records = sample(clients, names.input, source, SAMPLE, newest=True)
        refusals = _tell_the_start(factory, clients, admin, source, refusal)
    except errors.KafkaError as error:
        raise_if_lasting(error, f"read topic {names.input}")
        raise ClusterError(f"Kafka at {clients.servers} failed: {error}") from None
    finally:
        discard(admin)
    is_usable = try_messages(factory, records)
    if refusals or not is_usable:
        return refusals[0].exit_code if refusals else 1
    return ClusterError.exit_code if any(risk.is_certain for risk in risks) else 0


def _tell_the_start(
    factory: "EngineFactory", clients: "Clients", admin: Any, source: "Topic", log_refusal: str | None
) -> list[FuimdError]:
    """Say what a start with these settings would keep, rebuild or lose, and return why it would stop."""
    from fuimd.daemon.stored.job import looked_at

    refusals = []
    for shard, recovery in looked_at(factory, clients, admin, source, log_refusal):
        refusal, findings = recovery.refusal(), recovery.findings
        for verb, text in findings if refusal else findings + recovery.accepted():
            said = text if verb == "warn" else f"a start would {verb} {text.replace('input lost:', 'input:')}"
            verdict("warn" if verb in ("warn", "lose") else "ok", f"{said}{shard and f' (shard {shard})'}")
        if refusal:
            verdict("fail", f"a start would stop: {refusal}")
            refusals.append(refusal)
    return refusals


def _try_transactions(clients: "Clients", transactional_id: str) -> None:
    """The id is not one that the daemon uses, so that no running instance is fenced."""
    from fuimd.daemon.output.writer import TRANSACTION_SECONDS
    from fuimd.kafka.clients import discard
    from fuimd.kafka.errors import ClusterError
    from fuimd.kafka.transactions import open_producer

    try:
        producer = open_producer(clients, transactional_id, TRANSACTION_SECONDS)
    except ClusterError as error:
        if "not authorized" not in str(error):
            raise
        verdict("warn", f"{error}. The daemon's ids end in a partition's number instead, and may be allowed")
        return
    verdict("ok", f"transactions may last {producer.config['transaction_timeout_ms'] / 1000:g}s")
    discard(producer)
