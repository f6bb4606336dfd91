"""Results as plain HTML, for a mail program or a notebook, and as a page that needs no network."""

import base64
import hashlib
import json
import re
from collections.abc import Container, Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from fuimd.display.sentences import ITEMSETS_TITLE, evidence, goods, itemsets_legend, money, source_of
from fuimd.display.views import PartnersView, partners_view, table_words, together_view
from fuimd.model.result import Bundle, Goods, Itemsets, Partner, Result, advice
from fuimd.model.text import printable

ROWS_SHOWN = 50
DATA_BYTES = 4_000_000
"""What a page may spend on the part of its data that can be cut, so that it stays under 5 MB."""


def text(value: str) -> str:
    return escape(printable(value))


def paragraph(value: str, style: str = "quiet") -> str:
    return f'<p class="{style}">{text(value)}</p>'


def table(titles: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The columns after the first `text_columns` hold numbers. Cells beyond the titles are left out."""

    def row(tag: str, cells: Sequence[str]) -> str:
        starts = [f'<{tag} style="text-align: left">'] * text_columns
        starts += [f'<{tag} class="number">'] * (len(titles) - text_columns)
        inner = (f"{start}{text(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=False))
        return f"<tr>{''.join(inner)}</tr>"

    return f"<table>{row('th', titles)}{''.join(row('td', each) for each in rows)}</table>"


def bundle_entries(bundles: Iterable[Bundle], *, in_units: bool) -> str:
    entries = ((goods(each.items), evidence(each, in_units=in_units)) for each in bundles)
    return "".join(f"<li><div><b>{text(names)}</b>{paragraph(told)}</div></li>" for names, told in entries)


def itemsets_table(itemsets: Itemsets, *, in_units: bool = False) -> str:
    shown = itemsets[:ROWS_SHOWN]
    legend = itemsets_legend((item.region for each in shown for item in each.items), in_units=in_units)
    rows = [(", ".join(map(str, each.items)), money(each.utility), f"{each.baskets:,}") for each in shown]
    count = paragraph(f"Showing {len(shown)} of {len(itemsets):,}.")
    return paragraph(legend) + table(["Items", "Fuzzy utility", "Baskets"], rows) + count


def partners_tables(view: PartnersView, *, in_units: bool) -> str:
    titles, unsure, legend = table_words(in_units=in_units)
    parts = ((titles, view.sure), ([unsure, *titles[1:]], view.unsure))
    tables = "".join(table(*part) for part in parts if part[1])
    return f"<h3>{text(view.title)}</h3>{paragraph(view.lead)}{tables}{tables and paragraph(legend)}"


def asset(name: str) -> str:
    return (files("fuimd.display") / "assets" / name).read_text("utf-8")


def script_data(data: object) -> str:
    """JSON that cannot end the element that it stands in."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def page(
    title: str, source: str, plan: str, body: str, modules: Sequence[str] = (), data: object = None
) -> str:
    """Write a whole page. Its only script is the `modules`, whose function `start` is given the data."""
    script = re.sub(r"^import .*\n|^export ", "", "".join(map(asset, modules)), flags=re.MULTILINE)
    script += "start(JSON.parse($('findings').textContent));"
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    scripts = (
        f'<script type="application/json" id="findings">{script_data(data)}</script><script>{script}</script>'
    )
    name = text("standard input" if source == "-" else PurePath(source).name)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<title>{title}: {name}</title>
<style>{asset("style.css")}</style>
</head>
<body>
<header><h1>{title}</h1>
<p id="plan">{name}: {text(plan)}</p>
</header>
<main class="report"><div class="column">{body}</div></main>
{scripts if modules else ""}
</body>
</html>
"""


def report_page(
    result: Result,
    source: str,
    lists: Container[str],
    pairs: PartnersView | None,
    best_sellers: Iterable[tuple[Goods, Sequence[Partner]]],
    items: int,
) -> str:
    """Write the report, with as many of the `items` best sellers as fit. It is readable with no script."""
    in_units, asked = result.in_units, result.partners_of
    words = table_words(in_units=in_units)._asdict()
    view = together_view(result.together, result._runners_up, in_units=in_units)
    view |= {"together_notes": result.together_notes, "pairs": pairs, "words": words}
    view["items"] = _picker_entries(result, best_sellers, DATA_BYTES - len(script_data(view)))
    if len(view["items"]) < items:
        view["cut"] = (
            f"This page has the {len(view['items']):,} best sellers of {items:,} items. "
            "For another, run fuimd mine --with ITEM."
        )
    answer = ""
    if asked:
        own = partners_view(asked, result.partners, result.baskets, in_units=in_units)
        view["chosen"], answer = asked.item, partners_tables(own, in_units=in_units)
        view["items"] += [] if any(each[0] == asked.item for each in view["items"]) else [[*asked, own]]
    body = asset("partners.html").replace("<!-- partners -->", answer)
    if "together" in lists and result.min_lift is not None:
        entries = bundle_entries(result.together, in_units=in_units)
        entries += "".join(f"<li>{text(note)}</li>" for note in result.together_notes)
        likeliest = partners_tables(pairs, in_units=in_units) if pairs else ""
        body += (
            asset("together.html").replace("<!-- entries -->", entries).replace("<!-- pairs -->", likeliest)
        )
    if "itemsets" in lists:
        reason = result.incomplete_reason
        notice = paragraph(f"This list is incomplete: {advice(reason)}.", "notice") if reason else ""
        body += f'<section class="card"><div class="card-head"><h2>{ITEMSETS_TITLE}</h2></div>{notice}'
        body += itemsets_table(result.itemsets, in_units=in_units) + "</section>"
    modules = "dom.js", "partners.js", "together.js", "report.js"
    return page("What sells together", source, source_of(result), body, modules, view)


def _picker_entries(
    result: Result, best_sellers: Iterable[tuple[Goods, Sequence[Partner]]], room: int
) -> list[list[Any]]:
    entries = []
    for item, partners in best_sellers:
        entry = [*item, partners_view(item, partners, result.baskets, in_units=result.in_units)]
        if (room := room - len(script_data(entry)) - 1) < 0:
            break
        entries.append(entry)
    return entries
