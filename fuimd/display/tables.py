"""Results and alerts for a person to read."""

import os
import sys
from collections.abc import Container, Iterable, Sequence

from fuimd.display.sentences import evidence, members, money, source_of
from fuimd.model.alert import Alert
from fuimd.model.result import Bundle, Result, Round
from fuimd.model.text import counted, printable
from fuimd.model.units import iso_time

_ROWS_ON_A_TERMINAL = 200
_ROWS_PER_ROUND = 10
BOLD, DIM, _GREEN, _YELLOW, _CYAN = 1, 2, 32, 33, 36


def show_alert(alert: Alert) -> None:
    end = alert.window.end
    when = "" if end is None else iso_time(end).removesuffix("T00:00:00Z") + "  "
    state = styled(f"{alert.state:<9}", _GREEN if alert.state == "emerging" else DIM)
    print(when + state, printable(alert.summary), flush=True)


def show_result(result: Result, lists: Container[str], notes: Sequence[str]) -> None:
    most_rows = _ROWS_ON_A_TERMINAL if sys.stdout.isatty() else None
    most_bundles = len(result.together)
    if isinstance(result, Round):
        key = "" if result.key is None else f" of {printable(result.key)}"
        start, end, full = result.window
        when = "" if start is None or end is None else f", {iso_time(start)} to {iso_time(end)}"
        print("\n" + styled(f"Round {result.round}{key}", BOLD) + when + ("" if full else " (not full)"))
        most_rows, most_bundles = _ROWS_PER_ROUND, _ROWS_PER_ROUND if "itemsets" in lists else most_bundles
    if "together" in lists and result.min_lift and (result.together or notes):
        print(styled("Bought together", BOLD))
        show_bundles(result.together[:most_bundles], in_units=result.in_units)
        for note in notes:
            print(styled(printable(note), _YELLOW))
        if "itemsets" in lists:
            print("\n" + styled("Earning most, whether by chance or not", BOLD))
    if "itemsets" in lists:
        _show_itemsets(result, most_rows)


def show_bundles(bundles: Sequence[Bundle], *, in_units: bool = False) -> None:
    width = len(str(len(bundles)))
    for place, bundle in enumerate(bundles, 1):
        goods = (
            printable(name) + (styled(f", {printable(region)}", _CYAN) if region else "")
            for name, region in members(bundle)
        )
        print(f"{place:>{width}}. {' + '.join(goods)}")
        print(" " * (width + 2) + styled(evidence(bundle, in_units=in_units), DIM))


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
        f"utility {money(result.min_utility)} or more",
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
    print(styled(f"{found} from {source_of(result)}.\nLimits: {', '.join(limits)}.", DIM))
    if result.incomplete_reason:
        print(styled(f"Incomplete: {result.incomplete_reason.replace('_', ' ')}.", _YELLOW))


def show_rows(rows: Iterable[tuple[str, float, int]]) -> None:
    """Print (bundle, utility, baskets) by falling utility. The bundle comes last, so it needs no padding."""
    width = 0
    for bundle, utility, baskets in rows:
        if not width:
            width = max(len(money(utility)), len("Utility"))
            print(styled(f"{'Utility':>{width}}  {'Baskets':>9}  Bundle", BOLD))
        sys.stdout.write(f"{money(utility):>{width}}  {baskets:>9,}  {bundle}\n")


def styled(text: str, style: int) -> str:
    return f"\x1b[{style}m{text}\x1b[0m" if sys.stdout.isatty() and not os.environ.get("NO_COLOR") else text
