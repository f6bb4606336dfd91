"""Results as plain HTML, for a mail program or a notebook, and the frame of a page that needs no network."""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import PurePath

from fuimd.display import sentences
from fuimd.display.partners_view import UNSURE_TITLE, PartnersView, column_titles, partners_legend
from fuimd.model.result import Bundle, Itemsets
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
        return (
            "<tr>"
            + "".join(f"{start}{text(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=False))
            + "</tr>"
        )

    return f"<table>{row('th', titles)}{''.join(row('td', each) for each in rows)}</table>"


def bundle_entries(bundles: Iterable[Bundle], *, in_units: bool) -> str:
    entries = ((sentences.goods(each.items), sentences.evidence(each, in_units=in_units)) for each in bundles)
    return "".join(f"<li><div><b>{text(goods)}</b>{paragraph(told)}</div></li>" for goods, told in entries)


def itemsets_table(itemsets: Itemsets, *, in_units: bool = False) -> str:
    shown = itemsets[:ROWS_SHOWN]
    legend = sentences.itemsets_legend(
        (item.region for each in shown for item in each.items), in_units=in_units
    )
    rows = [
        (", ".join(map(str, each.items)), sentences.money(each.utility), f"{each.baskets:,}")
        for each in shown
    ]
    return (
        paragraph(legend)
        + table(["Items", "Fuzzy utility", "Baskets"], rows)
        + paragraph(f"Showing {len(shown)} of {len(itemsets):,}.")
    )


def partners_tables(view: PartnersView, *, in_units: bool) -> str:
    titles = column_titles(in_units=in_units)
    parts = ((titles, view.sure), ([UNSURE_TITLE, *titles[1:]], view.unsure))
    tables = "".join(table(*part) for part in parts if part[1])
    legend = paragraph(partners_legend(in_units=in_units)) if tables else ""
    return f"<h3>{text(view.title)}</h3>{paragraph(view.lead)}{tables}{legend}"


def asset(name: str) -> str:
    return (files("fuimd.display") / "assets" / name).read_text("utf-8")


def script_data(data: object) -> str:
    """JSON that cannot end the element that it stands in."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")


def page(
    title: str, source: str, plan: str, body: str, modules: Sequence[str] = (), data: object = None
) -> str:
    """The last of the `modules` has a function `start`, which is given the data. No other script may run."""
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
