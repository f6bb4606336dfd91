"""Tells the demo's rounds and alerts on a terminal, from their published records."""

from itertools import groupby
from typing import Any, NamedTuple

from fuimd.display.sentences import ITEMSETS_TITLE, itemsets_legend
from fuimd.display.stories import Story, stories_of
from fuimd.display.tables import BOLD, DIM, show_bundles, show_rows, show_text, styled
from fuimd.model.alert import OPENING, Kind, kind_of
from fuimd.model.records import bundle_of, items_of
from fuimd.model.result import FuzzyItem
from fuimd.model.text import counted, printable

_THANKSGIVING = "2017-11-24T00:00:00Z"
_NEW = {"drop": "stopped", "rise": "new story", "price_cut": "price cut"}
_BUNDLES_SHOWN, _ITEMSETS_SHOWN = 10, 12


class _Alert(NamedTuple):
    id: str
    story: str
    items: tuple[FuzzyItem, ...]
    summary: str
    kind: Kind
    extra_joint_utility: float


class Narrator:
    def __init__(self) -> None:
        self._round: dict[str, Any] | None = None
        self._open: dict[str, _Alert] = {}
        self._stories: set[str] = set()
        self._rounds = self._alerts = 0

    def tell(self, records: list[dict[str, Any]]) -> None:
        for record in records:
            if record["type"] == "round" and record["part"] == 1:
                self._rounds += 1
                if self._round is None or record["window"]["end"] <= _THANKSGIVING:
                    self._round = record
        alerts = (each for each in records if each["type"] == "alert")
        for end, of_round in groupby(alerts, key=lambda each: each["window"]["end"]):
            self._tell_round(end.removesuffix("T00:00:00Z"), list(of_round))

    def summarise(self) -> None:
        stories = "1 story" if len(self._stories) == 1 else f"{len(self._stories):,} stories"
        print(f"\n{counted(self._rounds, 'round')}, and {counted(self._alerts, 'alert')} in {stories}.")
        if (record := self._round) and record["together"]:
            end = record["window"]["end"].removesuffix("T00:00:00Z")
            print("\n" + styled(f"Bought together in the window that ends on {end}", BOLD))
            show_bundles(list(map(bundle_of, record["together"][:_BUNDLES_SHOWN])))
            print("\n" + styled(ITEMSETS_TITLE, BOLD))
            show_text(itemsets_legend(), DIM)
            show_rows(
                (printable(", ".join(map(str, items_of(each)))), each["utility"], each["baskets"])
                for each in record["itemsets"][:_ITEMSETS_SHOWN]
            )

    def _tell_round(self, day: str, records: list[dict[str, Any]]) -> None:
        before = stories_of(self._open.values())
        new = {each["id"] for each in records if each["state"] in OPENING}
        for each in records:
            if each["id"] in new:
                kind = kind_of(each["rise"], each["price_ratio"])
                told = each["summary"], kind, each["extra_joint_utility"]
                self._open[each["id"]] = _Alert(each["id"], each["story"], items_of(each), *told)
            else:
                self._open.pop(each["id"], None)
        self._alerts += len(new)
        now = stories_of(self._open.values())
        for story in now:
            if joined := [each for each in story.alerts if each.id in new]:
                _heading(day, "grows" if story.id in self._stories else _NEW[story.kind], story, BOLD)
                self._stories.add(story.id)
                for alert in joined:
                    print("   ", printable(alert.summary), flush=True)
        for story in before:
            if all(story.id != each.id for each in now):
                _heading(day, "over", story, DIM)


def _heading(day: str, word: str, story: Story[_Alert], style: int) -> None:
    print(styled(f"{day}  {word}: {printable(story.headline)}", style), flush=True)
