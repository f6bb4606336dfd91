"""fuimd replay: the daemon's engine over a file."""

import argparse
import gc
import logging
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from fuimd.cli.console import read_and_report, report_left_out, tracked
from fuimd.model.errors import SettingsError
from fuimd.model.text import counted
from fuimd.settings.schema import Settings

if TYPE_CHECKING:
    from fuimd.messages.decoder import MessageDecoder
    from fuimd.model.alert import Alert
    from fuimd.model.basket import BasketTable
    from fuimd.model.result import Round

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace, settings: Settings) -> int:
    gc.set_threshold(50_000)  # Rows are many, short-lived and free of cycles.
    from fuimd.catalogue.loading import load_catalogue
    from fuimd.catalogue.membership_file import wants_fitting
    from fuimd.catalogue.period_cut import within
    from fuimd.cli.formats import Output
    from fuimd.display.tables import show_summary
    from fuimd.display.timeline import Plan, Replayed, timeline_page
    from fuimd.engine.batch import Row, rows_of_table
    from fuimd.engine.factory import EngineFactory
    from fuimd.engine.inline import InlineEngine
    from fuimd.engine.window_rules import WindowRules
    from fuimd.files import open_inputs
    from fuimd.messages.decoder import MessageDecoder
    from fuimd.messages.message import OUTCOMES, RARE_OUTCOMES, Message
    from fuimd.model.period import ALL_TIME
    from fuimd.model.result import Round

    output, rules, period = Output(settings, rounds=True), WindowRules.of(settings), settings.period()
    is_report = settings.format == "html"
    is_brief = settings.format == "table" and sys.stdout.isatty() and not settings.list
    if is_report and not rules.baseline:
        raise SettingsError("--format html tells a replay's alerts, and --baseline off turns those off")
    for caution in rules.cautions():
        log.warning("%s", caution)
    source, sales, asked = open_inputs(arguments.files, settings), None, period or ALL_TIME
    if source.is_messages:
        catalogue = load_catalogue(settings)
        lines: Iterable[tuple[int, bytes]] = source.messages()
        if wants_fitting(settings.membership) or period or is_report:
            lines = list(lines)
            sales = _standing_sales(lines, MessageDecoder(settings, catalogue), settings)
            sales = within(sales, period, settings.timezone, source.name, with_baseline=True)
        factory, total, unit = EngineFactory(settings, catalogue, sales), None, "line"
        read = (Message.read(factory.decoder, data, 0, line) for line, data in lines)
        rows: Iterable[Row] = (Row.of_message(each, len(some)) for some in read for each in some)
        rows = (each for each in rows if each.time < asked.end)
    else:
        need_times = rules.every.timed or bool(period)
        catalogue, sales = read_and_report(
            source, settings, need_times=need_times, in_time_order=True, with_ids=True
        )
        sales = within(sales, period, settings.timezone, source.name, with_baseline=True)
        factory, total, unit = EngineFactory(settings, catalogue, sales), len(sales), "basket"
        rows = rows_of_table(sales)
    factory.finder = replace(factory.finder, runners_up=0)  # Only the live page shows them.
    gc.freeze()  # What is loaded by now stays.
    place, timed = f"{source.name}, {unit}", rules.window.timed
    engine = InlineEngine(factory, place, lambda due: asked.is_reached_by(due.window.end, timed=timed))

    def outputs() -> Iterator["Round | Alert"]:
        yield from engine.push_rows(tracked(rows, "Replaying", total))
        yield from engine.finish()

    replayed = Replayed()
    for each in outputs():
        each = replace(each, in_units=True) if sales and sales.in_units and isinstance(each, Round) else each
        if is_report or is_brief:
            replayed.note(each)
        if not (is_report or (is_brief and isinstance(each, Round))):
            output.write(each)
    if is_brief:
        show_summary(replayed.summary(), replayed.last_round)
    if is_report and sales is not None:
        plan = Plan(
            rules.window, rules.every, rules.baseline, rules.season, str(settings.timezone), asked.start
        )
        sys.stdout.write(timeline_page(replayed, sales, plan, ", ".join(arguments.files)))

    outcomes = engine.pipeline.outcomes
    if source.is_messages:
        factory.decoder.warn_of_idle_paths()
        for note in factory.decoder.idle_exclusions():
            log.info("%s", note)
    report_left_out(factory.decoder.left_out)
    shown = [outcome for outcome in OUTCOMES if outcomes[outcome] or outcome not in RARE_OUTCOMES]
    log.info("Baskets: %s.", ", ".join(f"{outcomes[outcome]:,} {outcome}" for outcome in shown))
    if unmined := engine.pipeline.unmined():
        log.info(
            "%s came after the last round; a round needs --every %s.", counted(unmined, "basket"), rules.every
        )
    if outcomes["rejected"] and not outcomes["accepted"]:
        log.error("%s: no basket could be read", source.name)
        return 1
    return 0


def _standing_sales(
    lines: Iterable[tuple[int, bytes]], decoder: "MessageDecoder", settings: Settings
) -> "BasketTable":
    """Return the messages' sales as they stand in the end. The engine will complain of the bad ones."""
    from fuimd.messages.assembly import assembled
    from fuimd.messages.message import Message
    from fuimd.messages.revisions import standing
    from fuimd.model.basket import BasketTable, TextColumn

    read = [each.basket for line, data in lines for each in Message.read(decoder, data, 0, line)]
    baskets = [each for each in read if each]
    if settings.assemble:
        baskets, _ = assembled(baskets, settings.assemble, settings.max_lines, decoder.netting)
    baskets = [each for each in standing(baskets)[0] if each.items]
    stores, groups = (
        TextColumn.of([each.store for each in baskets]),
        TextColumn.of([each.group for each in baskets]),
    )
    return replace(BasketTable.from_baskets(baskets), stores=stores, groups=groups)
