"""Results, alerts and their lists as tables in Jupyter, and as data frames."""

from collections.abc import Iterable, Sequence
from typing import Any

from fuimd.display import html
from fuimd.display.sentences import (
    ITEMSETS_TITLE,
    TOGETHER_TITLE,
    evidence,
    goods,
    money,
    percent,
    source_of,
    together_order,
)
from fuimd.display.views import partners_view
from fuimd.model.alert import Alert, alert_record
from fuimd.model.errors import FuimdError, InputError
from fuimd.model.notebook import ShownAsTable, html_of
from fuimd.model.records import bundle_record, itemset_record, result_header
from fuimd.model.result import Bundle, Itemset, Itemsets, Partner, Result, Round, Till, advice
from fuimd.model.units import iso_time

_NOT_COLUMNS = ("version", "items", "related", "partners", "together_notes")


class Bundles(tuple[Bundle, ...], ShownAsTable):
    """`Result.together` in the Python API."""

    in_units = False


class Partners(tuple[Partner, ...], ShownAsTable):
    """`Result.partners` in the Python API."""


class Outputs(list[Round | Alert], ShownAsTable):
    """The rounds and alerts that an engine returns."""


# An empty list takes its columns from an entry of its kind.
_EXAMPLES: dict[type, Any] = {
    Bundles: Bundle((), 0.0, 0, 0.0, 0, 0.0, ()).with_till(Till(0.0, (), 0, ())),
    Partners: Partner("", "", 0, 0.0, 0.0, 0.0, sure=False),
    Itemsets: Itemset((), 0.0, 0),
}


def to_frame(entries: Iterable[Bundle | Itemset | Partner | Alert | Result]) -> Any:
    """Return a pandas DataFrame with a row for each entry of a list, in the columns of its JSON record."""
    try:
        import pandas
    except ImportError:
        raise FuimdError("to_frame needs pandas; install it with: pip install pandas") from None
    if not isinstance(entries, Iterable):
        raise InputError(f"to_frame takes a list, such as result.together, not {type(entries).__name__}")
    rows = list(map(_row, entries))
    if not rows and type(entries) in _EXAMPLES:
        return pandas.DataFrame([_row(_EXAMPLES[type(entries)])])[:0]
    frame = pandas.DataFrame(rows)
    for name in frame.columns:
        if name.endswith(("_start", "_end")):
            frame[name] = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
    return frame


def _row(entry: object) -> dict[str, Any]:
    row: dict[str, Any] = {}
    if isinstance(entry, Bundle | Itemset | Alert):
        row = {"goods": goods(entry.items), "items": tuple(each.item for each in entry.items)}
        row["regions"] = tuple(each.region for each in entry.items)
    match entry:
        case Bundle():
            record = bundle_record(entry) | {"item_baskets": entry.item_baskets}
        case Itemset():
            record = itemset_record(entry)
        case Partner():
            record = entry._asdict()
        case Alert():
            record = alert_record(entry)
        case Result():
            record = result_header(entry)
        case _:
            raise InputError(f"to_frame takes a list of what fuimd finds, not of {type(entry).__name__}")
    for name, value in record.items():
        if isinstance(value, dict):
            row |= {f"{name}_{key}": each for key, each in value.items()}
        elif name not in _NOT_COLUMNS:
            row[name] = tuple(value) if isinstance(value, list) else value
    return row


def _inert(markup: str) -> str:
    """Jupyter would otherwise set whatever stands between two dollar signs as a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def _first_rows(titles: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> str:
    more = f"Showing {html.ROWS_SHOWN} of {len(rows):,}; fuimd.to_frame gives all."
    table = html.table(titles, rows[: html.ROWS_SHOWN], text_columns)
    return _inert(table + (html.paragraph(more) if len(rows) > html.ROWS_SHOWN else ""))


@html_of.register
def _result(result: Result) -> str:
    in_units = result.in_units
    lead = ""
    if isinstance(result, Round):
        lead = f"Round {result.round}{f' of {result.key}' if result.key else ''}: "
    markup = html.paragraph(f"{lead}{source_of(result)}.")
    if result.partners_of:
        view = partners_view(result.partners_of, result.partners, result.baskets, in_units=in_units)
        markup += html.partners_tables(view, in_units=in_units)
    if result.min_lift:
        markup += f"<h3>{TOGETHER_TITLE}</h3>"
        markup += _bundles(result.together, in_units) if result.together else ""
        markup += "".join(map(html.paragraph, result.together_notes))
    markup += f"<h3>{ITEMSETS_TITLE}</h3>"
    if result.incomplete_reason:
        markup += html.paragraph(f"This list is incomplete: {advice(result.incomplete_reason)}.")
    return _inert(markup + html.itemsets_table(result.itemsets, in_units=in_units))


def _bundles(bundles: Sequence[Bundle], in_units: bool) -> str:
    rows = [(goods(each.items), evidence(each, in_units=in_units)) for each in bundles]
    return html.paragraph(together_order(in_units=in_units)) + _first_rows(["Goods", "Sales"], rows, 2)


@html_of.register
def _together(bundles: Bundles) -> str:
    return _bundles(bundles, bundles.in_units)


@html_of.register
def _itemsets(itemsets: Itemsets) -> str:
    return _inert(html.itemsets_table(itemsets))


@html_of.register
def _partners(partners: Partners) -> str:
    rows = [
        (item, name, f"{baskets:,}", percent(share), f"{lift:,}", money(amount), str(sure))
        for item, name, baskets, share, lift, amount, sure in partners
    ]
    return _first_rows(Partner._fields, rows, 2)


@html_of.register
def _outputs(outputs: Outputs) -> str:
    rows = [
        (
            "" if each.window.end is None else iso_time(each.window.end),
            each.key or "",
            *((each.state, each.summary) if isinstance(each, Alert) else ("round", f"{source_of(each)}.")),
            f"{each.round:,}",
        )
        for each in outputs
    ]
    return _first_rows(["Window's end", "Key", "Kind", "Summary", "Round"], rows, 4)


@html_of.register
def _alert(alert: Alert) -> str:
    return _outputs(Outputs([alert]))
