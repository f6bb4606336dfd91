"""One search as a page, with a picker that answers for any item."""

from collections.abc import Container, Iterable, Sequence
from typing import Any

from fuimd.display import html
from fuimd.display.partners_view import PartnersView, partners_view, table_words
from fuimd.display.sentences import ITEMSETS_TITLE, source_of
from fuimd.display.together_view import together_view
from fuimd.model.result import Goods, Partner, Result, advice


def report_page(
    result: Result,
    source: str,
    lists: Container[str],
    pairs: PartnersView | None,
    best_sellers: Iterable[tuple[Goods, Sequence[Partner]]],
    items: int,
) -> str:
    """It takes as many of the `items` best sellers as fit. For mail, the lists are also plain HTML."""
    in_units, asked = result.in_units, result.partners_of
    view = together_view(result.together, result._runners_up, in_units=in_units)
    view |= {"together_notes": result.together_notes, "pairs": pairs, "words": table_words(in_units=in_units)}
    view["items"] = _picker_entries(result, best_sellers, html.DATA_BYTES - len(html.script_data(view)))
    if len(view["items"]) < items:
        view["cut"] = (
            f"This page has the {len(view['items']):,} best sellers of {items:,} items. "
            "For another, run fuimd mine --with ITEM."
        )
    answer = ""
    if asked:
        own = partners_view(asked, result.partners, result.baskets, in_units=in_units)
        view["chosen"], answer = asked.item, html.partners_tables(own, in_units=in_units)
        view["items"] += [] if any(each[0] == asked.item for each in view["items"]) else [[*asked, own]]
    body = html.asset("partners.html").replace("<!-- partners -->", answer)
    if "together" in lists and result.min_lift is not None:
        entries = html.bundle_entries(result.together, in_units=in_units)
        entries += "".join(f"<li>{html.text(note)}</li>" for note in result.together_notes)
        likeliest = html.partners_tables(pairs, in_units=in_units) if pairs else ""
        body += (
            html.asset("together.html")
            .replace("<!-- entries -->", entries)
            .replace("<!-- pairs -->", likeliest)
        )
    if "itemsets" in lists:
        reason = result.incomplete_reason
        notice = html.paragraph(f"This list is incomplete: {advice(reason)}.", "notice") if reason else ""
        body += f'<section class="card"><div class="card-head"><h2>{ITEMSETS_TITLE}</h2></div>{notice}'
        body += html.itemsets_table(result.itemsets, in_units=in_units) + "</section>"
    modules = "dom.js", "partners.js", "together.js", "report.js"
    return html.page("What sells together", source, source_of(result), body, modules, view)


def _picker_entries(
    result: Result, best_sellers: Iterable[tuple[Goods, Sequence[Partner]]], room: int
) -> list[list[Any]]:
    entries = []
    for goods, partners in best_sellers:
        entry = [*goods, partners_view(goods, partners, result.baskets, in_units=result.in_units)]
        if (room := room - len(html.script_data(entry)) - 1) < 0:
            break
        entries.append(entry)
    return entries
