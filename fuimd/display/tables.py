"""Results and alerts for a person to read."""

import os
import shutil
import sys
import textwrap
from collections.abc import Container, Iterable, Sequence

from fuimd.display import sentences
from fuimd.display.sentences import ITEMSETS_TITLE, TOGETHER_TITLE, money
from fuimd.display.views import PartnersView, table_words
from fuimd.model.alert import Alert
from fuimd.model.result import Bundle, Result, Round
from fuimd.model.text import counted, printable
from fuimd.model.units import iso_time

_ROWS_ON_A_TERMINAL = 200
_ROWS_PER_ROUND = 10
BOLD, DIM, _RED, _GREEN, _YELLOW, _CYAN = 1, 2, 31, 32, 33, 36
_STATE_STYLES = {"emerging": _GREEN, "stopped": _RED, "resumed": _GREEN}


def show_alert(alert: Alert) -> None:
    end = alert.window.end
    when = "" if end is None else iso_time(end).removesuffix("T00:00:00Z") + "  "
    state = styled(f"{alert.state:<9}", _STATE_STYLES.get(alert.state, DIM))
    print(when + state, printable(alert.summary), flush=True)


def show_result(
    result: Result,
    lists: Container[str],
    notes: Sequence[str],
    *,
    explained: Container[str],
    pairs: PartnersView | None = None,
) -> None:
    """The lists that are `explained` get a line on how to read them, which only a replay's first needs."""
    most_rows = _ROWS_ON_A_TERMINAL if sys.stdout.isatty() else None
    most_bundles = len(result.together)
    if isinstance(result, Round):
        key = "" if result.key is None else f" of {printable(result.key)}"
        start, end, full = result.window
        when = "" if start is None or end is None else f", {iso_time(start)} to {iso_time(end)}"
        print("\n" + styled(f"Round {result.round}{key}", BOLD) + when + ("" if full else " (not full)"))
        most_rows, most_bundles = _ROWS_PER_ROUND, _ROWS_PER_ROUND if "itemsets" in lists else most_bundles
    if "together" in lists and result.min_lift and (result.together or notes):
        print(styled(TOGETHER_TITLE, BOLD))
        show_bundles(
            result.together[:most_bundles], in_units=result.in_units, explained="together" in explained
        )
        for note in notes:
            show_text(note, _YELLOW)
        if pairs:
            print()
            show_partners(pairs, in_units=result.in_units)
        if "itemsets" in lists:
            print()
    if "itemsets" in lists:
        print(styled(ITEMSETS_TITLE, BOLD))
        if "itemsets" in explained and result.itemsets:
            regions = (each.region for each in result.itemsets.labels)
            show_text(sentences.itemsets_legend(regions, in_units=result.in_units), DIM)
        _show_itemsets(result, most_rows)


def show_summary(summary: str, last_round: Round | None) -> None:
    """End a replay of which only the alerts were shown."""
    if last_round and last_round.key is None and last_round.together:
        print("\n" + styled(f"{TOGETHER_TITLE} in the last round", BOLD))
        show_bundles(last_round.together[:_ROWS_PER_ROUND], in_units=last_round.in_units)
    print("\n" + styled(summary, BOLD))
    hint = "To see every round, pipe this to a pager or a file, or add --list together or --list itemsets."
    show_text(f"{hint} --format html draws the stories on a timeline.", DIM)


def show_bundles(bundles: Sequence[Bundle], *, in_units: bool = False, explained: bool = True) -> None:
    width = len(str(len(bundles)))
    if explained and len(bundles) > 1:
        show_text(sentences.together_order(in_units=in_units), DIM)
    for place, bundle in enumerate(bundles, 1):
        print(f"{place:>{width}}. {printable(sentences.goods(bundle.items))}")
        show_text(sentences.evidence(bundle, in_units=in_units), DIM, indent=width + 2)


def show_partners(view: PartnersView, *, in_units: bool = False) -> None:
    """The goods come last in a row, so they need no padding."""
    print(styled(printable(view.title), BOLD))
    show_text(view.lead, DIM)
    titles, unsure, legend = table_words(in_units=in_units)
    widths = [max(map(len, cells)) for cells in zip(titles, *view.sure, *view.unsure, strict=False)][1:]

    def line(row: Sequence[str]) -> str:
        return "  ".join([*map(str.rjust, row[1:], widths), printable(row[0])])

    if view.sure or view.unsure:
        print(styled(line(titles), BOLD), *map(line, view.sure), sep="\n")
        if view.unsure:
            print(styled(f"{unsure}:", _YELLOW), *map(line, view.unsure), sep="\n")
        show_text(legend, DIM)


def show_text(text: str, style: int, indent: int = 0) -> None:
    """On a terminal, lines break between words. In a pipe a text stays one line, for grep."""
    lines = [printable(text)]
    if sys.stdout.isatty():
        lines = textwrap.wrap(
            lines[0], max(shutil.get_terminal_size().columns - indent, 20), break_on_hyphens=False
        )
    for line in lines:
        print(" " * indent + styled(line, style))


def _show_itemsets(result: Result, most_rows: int | None) -> None:
    itemsets = result.itemsets
    shown = len(itemsets) if most_rows is None else min(most_rows, len(itemsets))
    labels = [
        printable(label.name or label.item) + styled("." + printable(label.region), _CYAN)
        for label in itemsets.labels
    ]
    show_rows(
        (", ".join([labels[code] for code in codes]), utility, baskets)
        for (codes, utility, baskets), _ in zip(itemsets.rows(), range(shown), strict=False)
    )
    limits = [
        f"fuzzy utility {money(result.min_utility)} or more",
        f"{counted(result.min_baskets, 'basket')} or more",
    ]
    if result.min_length > 1:
        limits.append(f"{result.min_length} items or more")
    limits.append(
        "any length" if result.max_length is None else f"up to {counted(result.max_length, 'item')}"
    )
    if result.top_k:
        limits.append(f"top {result.top_k}")
    found = counted(len(itemsets), "itemset")
    if shown < len(itemsets):
        found = f"The first {shown} of {found} (--format csv gives all)"
    print(styled(f"{found} from {sentences.source_of(result)}.\nLimits: {', '.join(limits)}.", DIM))
    if result.incomplete_reason:
        print(styled(f"Incomplete: {result.incomplete_reason.replace('_', ' ')}.", _YELLOW))


def show_rows(rows: Iterable[tuple[str, float, int]]) -> None:
    """Print (bundle, utility, baskets) by falling utility. The bundle comes last, so it needs no padding."""
    width = 0
    for bundle, utility, baskets in rows:
        if not width:
            width = max(len(money(utility)), len("Fuzzy utility"))
            print(styled(f"{'Fuzzy utility':>{width}}  {'Baskets':>9}  Bundle", BOLD))
        sys.stdout.write(f"{money(utility):>{width}}  {baskets:>9,}  {bundle}\n")


def styled(text: str, style: int) -> str:
    return f"\x1b[{style}m{text}\x1b[0m" if sys.stdout.isatty() and not os.environ.get("NO_COLOR") else text
