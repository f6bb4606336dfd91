"""Results and alerts on standard output, in each --format."""

import csv
import io
import logging
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import msgspec

from fuimd.display import tables
from fuimd.display.views import MOST_SHOWN, PartnersView, pairs_view, partners_view
from fuimd.model.alert import Alert, alert_record
from fuimd.model.errors import SettingsError
from fuimd.model.records import stream_result, window_record
from fuimd.model.result import Bundle, Itemsets, Partner, Result, Round
from fuimd.model.text import counted, printable
from fuimd.settings.schema import Settings

if TYPE_CHECKING:
    from fuimd.together.partners import PartnerSearch

log = logging.getLogger(__name__)

_BUNDLE_COLUMNS = "lift joint_baskets expected_baskets joint_utility usual_quantities item_baskets"
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
# JSON allows these raw, but a terminal may act on them.
_ACTIVE_IN_JSON = re.compile(rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8-\xae]|\xe2\x81[\xa6-\xa9]")


class Output:
    def __init__(self, settings: Settings, *, rounds: bool, source: str = "") -> None:
        format = settings.format
        has_partners = settings.with_ is not None and not rounds
        if format == "spmf" and rounds:
            raise SettingsError("--format spmf has no place for rounds; use it with mine")
        if has_partners and (format == "spmf" or (format == "csv" and settings.list)):
            raise SettingsError(
                f"--format {format} has no place for --with{' beside --list' * (format == 'csv')}"
            )
        if settings.list == "together" and settings.together == 0:
            raise SettingsError("--list together has nothing to print under --together 0")
        if format != "table" and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        only = "partners" if has_partners and format in ("table", "csv") else None
        only = settings.list or only or ("itemsets" if format in ("csv", "spmf") else None)
        self.lists = (only,) if only and format != "json" else ("together", "itemsets")
        """The lists that it prints."""
        self._format, self._source = format, source
        self._needs_header = format == "csv"
        self._notes_given: set[str] = set()
        self._unexplained = {"together", "itemsets"}

    def write(self, output: Result | Alert, search: "PartnerSearch | None" = None) -> None:
        """With the `search` behind a result, the formats for people tell more than the result holds."""
        if self._format == "json" and isinstance(output, Alert):
            _write_json([msgspec.json.encode(alert_record(output))])
        elif isinstance(output, Alert) and self._format == "table":
            tables.show_alert(output)
        elif isinstance(output, Alert):
            log.info("%s: %s", output.state, output.summary)
        else:
            self._write_result(output, search)
        sys.stdout.flush()

    def _write_result(self, result: Result, search: "PartnerSearch | None") -> None:
        notes = self._new_notes(result) if "together" in self.lists else []
        if self._format == "json":
            _write_json(stream_result(result))
        elif self._format == "table":
            if result.partners_of:
                _show_partners(result)
            tables.show_result(
                result, self.lists, notes, explained=self._unexplained, pairs=_pairs(result, search)
            )
            if len(result.together) > 1:
                self._unexplained.discard("together")
            if result.itemsets:
                self._unexplained.discard("itemsets")
        elif self._format == "html" and search:
            from fuimd.display.html import report_page

            items = search.best_sellers()
            partners = search.partners(items, MOST_SHOWN)
            sys.stdout.write(
                report_page(result, self._source, self.lists, _pairs(result, search), partners, len(items))
            )
        elif result.partners_of:
            _write_partners(result.partners)
        else:
            for note in notes:
                log.info("%s", note)
            if self._format == "csv":
                self._write_csv(result)
            else:
                _write_spmf(self._chosen(result))

    def _new_notes(self, result: Result) -> list[str]:
        """Round after round gives the same notes, with other numbers in them. Once is enough."""
        by_wording = {re.sub(r"[\d,]+", "", note): note for note in result.together_notes}
        new = [note for wording, note in by_wording.items() if wording not in self._notes_given]
        self._notes_given |= by_wording.keys()
        return new

    def _chosen(self, result: Result) -> Itemsets:
        return result.itemsets if "itemsets" in self.lists else Itemsets.of(result.together)

    def _write_csv(self, result: Result) -> None:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        lead: dict[str, object] = {}
        if isinstance(result, Round):
            window = window_record(result.window)
            lead = {"round": result.round, "key": _cell(result.key or "")}
            lead |= {"window_start": window["start"], "window_end": window["end"]}
        more = [] if "itemsets" in self.lists else _BUNDLE_COLUMNS.split()
        if self._needs_header:
            self._needs_header = False
            writer.writerow([*lead, "items", "utility", "baskets", "names", *more])
        itemsets = self._chosen(result)
        labels = itemsets.labels
        ids = [printable(f"{label.item}.{label.region}") for label in labels]
        names = [printable(str(label)) for label in labels] if any(label.name for label in labels) else None
        for row, (codes, utility, baskets) in enumerate(itemsets.rows()):
            items, named = (
                _cell(" & ".join([texts[code] for code in codes])) if texts else "" for texts in (ids, names)
            )
            rest = _bundle_cells(result.together[row]) if more else []
            writer.writerow([*lead.values(), items, _number(utility), baskets, named, *rest])


def _pairs(result: Result, search: "PartnerSearch | None") -> PartnersView | None:
    """Where nothing is bought together, return the likeliest pairs, unless pairs are not wanted."""
    are_wanted = result.min_lift and result.min_length <= 2 and result.max_length != 1
    if search and are_wanted and not result.together:
        return pairs_view(search.likeliest_pairs(MOST_SHOWN), in_units=result.in_units)
    return None


def _show_partners(result: Result) -> None:
    assert result.partners_of
    view = partners_view(result.partners_of, result.partners, result.baskets, in_units=result.in_units)
    tables.show_partners(view, in_units=result.in_units)
    if len(view.sure) + len(view.unsure) < len(result.partners):
        sure = sum(each.sure for each in result.partners)
        text = f"--format csv gives all {counted(len(result.partners), 'partner')}, {sure:,} of them sure."
        tables.show_text(text, tables.DIM)


def _write_partners(partners: Iterable[Partner]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(Partner._fields)
    for item, name, baskets, attach_rate, lift, amount, sure in partners:
        writer.writerow(
            [_cell(item), _cell(name), baskets, attach_rate, lift, _number(amount), str(sure).lower()]
        )


def _bundle_cells(bundle: Bundle) -> list[object]:
    """Return the cells under `_BUNDLE_COLUMNS`. Figures for each item are joined as the items are."""
    assert bundle.till
    amount, quantities, _, baskets = bundle.till
    for_each_item = " & ".join(map(_number, quantities)), " & ".join(map(str, baskets))
    return [bundle.lift, bundle.joint_baskets, bundle.expected_baskets, _number(amount), *for_each_item]


def _cell(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    text = printable(text)
    # A spreadsheet that splits on semicolons starts a new cell after each.
    return ";".join("'" + part if _FORMULA.match(part) else part for part in text.split(";"))


def _number(value: float) -> str:
    if value.is_integer():
        return str(int(value))
    return f"{value:.6f}".rstrip("0").rstrip(".") if abs(value) < 1e9 else repr(value)


def _write_json(pieces: Iterable[bytes]) -> None:
    if sys.stdout.isatty():  # Through the text stream, so that a progress bar stays below it.
        for piece in pieces:
            safe = _ACTIVE_IN_JSON.sub(lambda match: b"\\u%04x" % ord(match[0].decode()), piece)
            sys.stdout.write(safe.decode())
        sys.stdout.write("\n")
        return
    sys.stdout.buffer.writelines(pieces)
    sys.stdout.buffer.write(b"\n")


def _write_spmf(itemsets: Itemsets) -> None:
    """SPMF's high-utility output: `1 3 5 #UTIL: 31`. The one region of crisp mining is not named."""
    words = [
        re.sub(r"\s", "_", printable(label.item if label.region == "Any" else f"{label.item}.{label.region}"))
        for label in itemsets.labels
    ]
    if all(word.isascii() and word.isdigit() for word in words):
        digits = [word.lstrip("0") for word in words]
        order = sorted(range(len(words)), key=lambda code: (len(digits[code]), digits[code]))
        itemsets, words = itemsets.relabelled(order), [words[code] for code in order]
    sys.stdout.writelines(
        f"{' '.join([words[code] for code in codes])} #UTIL: {_number(utility)}\n"
        for codes, utility, _ in itemsets.rows()
    )
