"""fuimd replay: the daemon's engine over a file."""

import argparse
import logging
from collections.abc import Iterable
from dataclasses import replace

from fuimd.cli.console import read_and_report, report_left_out, tracked
from fuimd.model.text import counted
from fuimd.settings.schema import Settings

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    from fuimd.catalogue.loading import load_catalogue
    from fuimd.catalogue.membership_file import wants_fitting
    from fuimd.cli.formats import Output
    from fuimd.engine.factory import EngineFactory
    from fuimd.engine.inline import InlineEngine
    from fuimd.engine.window_rules import WindowRules
    from fuimd.files import open_inputs
    from fuimd.messages.decoder import MessageDecoder
    from fuimd.messages.message import OUTCOMES, RARE_OUTCOMES, Message
    from fuimd.messages.sales.assembler import assembled
    from fuimd.messages.sales.revisions import standing
    from fuimd.model.alert import Alert
    from fuimd.model.basket import BasketTable
    from fuimd.model.result import Round

    output, rules = Output(settings, rounds=True), WindowRules.of(settings)
    for caution in rules.cautions():
        log.warning("%s", caution)
    source, in_units = open_inputs(arguments.files, settings), False
    if source.is_messages:
        catalogue = load_catalogue(settings)
        lines: Iterable[tuple[int, bytes]] = source.messages()
        sales = None
        if wants_fitting(settings.membership):
            lines, decoder = list(lines), MessageDecoder(settings, catalogue)
            read = [each.basket for line, data in lines for each in Message.read(decoder, data, 0, line)]
            baskets = [each for each in read if each]
            if settings.assemble:
                baskets, _ = assembled(baskets, settings.assemble, settings.max_lines, decoder.netting)
            sales = BasketTable.from_baskets(standing(baskets)[0])
        factory, total, unit = EngineFactory(settings, catalogue, sales), None, "line"
        messages = (each for line, data in lines for each in Message.read(factory.decoder, data, 0, line))
    else:
        catalogue, table = read_and_report(
            source, settings, need_times=rules.every.timed, in_time_order=True, with_ids=True
        )
        in_units = table.in_units
        factory, total, unit = EngineFactory(settings, catalogue, table), len(table), "basket"
        messages = (Message(0, number, basket) for number, basket in enumerate(table, 1))

    def write(each: Round | Alert) -> None:
        output.write(replace(each, in_units=True) if in_units and isinstance(each, Round) else each)

    engine = InlineEngine(factory, f"{source.name}, {unit}")
    for message in tracked(messages, "Replaying", total):
        for each in engine.push(message):
            write(each)
    for each in engine.finish():
        write(each)

    outcomes = engine.intake.outcomes
    if source.is_messages:
        factory.decoder.warn_of_idle_paths()
        for note in factory.decoder.idle_exclusions():
            log.info("%s", note)
    report_left_out(factory.decoder.left_out)
    shown = [outcome for outcome in OUTCOMES if outcomes[outcome] or outcome not in RARE_OUTCOMES]
    log.info("Baskets: %s.", ", ".join(f"{outcomes[outcome]:,} {outcome}" for outcome in shown))
    if unmined := engine.intake.unmined():
        log.info(
            "%s came after the last round; a round needs --every %s.", counted(unmined, "basket"), rules.every
        )
    if outcomes["rejected"] and not outcomes["accepted"]:
        log.error("%s: no basket could be read", source.name)
        return 1
    return 0
