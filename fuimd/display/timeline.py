"""A replay as one page: its stories on a timeline, each with its sentences and a chart."""

from typing import Any

from fuimd.display import html
from fuimd.display.sales_chart import Plan, SalesCharts
from fuimd.display.stories import Story, open_stories
from fuimd.model.alert import Alert
from fuimd.model.basket import BasketTable
from fuimd.model.result import Round
from fuimd.model.text import counted


class Replayed:
    """It keeps a replay's alerts, and of its rounds only what a summary needs."""

    def __init__(self) -> None:
        self.openings: list[Alert] = []
        self.endings: dict[str, Alert] = {}
        self.last_round: Round | None = None
        self.first_end: int | None = None
        self.keys: set[str] = set()
        self._rounds = self._rounds_judged = self._rounds_incomplete = 0

    def note(self, output: Round | Alert) -> None:
        if isinstance(output, Round):
            self.first_end, self.last_round = self.first_end or output.window.end, output
            self.keys |= set() if output.key is None else {output.key}
            self._rounds += 1
            self._rounds_judged += output.alerting == "on"
            self._rounds_incomplete += not output.complete
        elif output.opens:
            self.openings.append(output)
        else:
            self.endings[output.id] = output

    def stories(self) -> list[tuple[str | None, Story[Alert]]]:
        """Return each story with its key, those with the most money at stake first."""
        stories = open_stories((each.key, each) for each in self.openings)
        return sorted(
            stories, key=lambda pair: -sum(abs(each.extra_joint_utility) for each in pair[1].alerts)
        )

    def summary(self) -> str:
        stories = len(self.stories())
        text = f"{counted(self._rounds, 'round')}, and {counted(len(self.openings), 'alert')}"
        text += f" in {stories:,} {'story' if stories == 1 else 'stories'}." if stories else "."
        if self.last_round and not self._rounds_judged:
            is_off = self.last_round.alerting == "off"
            text += (
                " Alerts are off."
                if is_off
                else " No round had a whole baseline of earlier sales, which alerts need."
            )
        if self._rounds_incomplete:
            text += f" A budget cut {counted(self._rounds_incomplete, 'round')} short."
        return text


def timeline_page(replayed: Replayed, sales: BasketTable, plan: Plan, source: str) -> str:
    """Where not all stories fit, it keeps the strongest. For mail, each is also plain HTML."""
    charts, stories, room = SalesCharts(sales, plan), replayed.stories(), html.DATA_BYTES
    last = replayed.last_round
    has_times = (
        last is not None
        and last.window.end is not None
        and all(each.window.end for each in replayed.openings)
    )

    def moment(each: Round | Alert) -> int:
        return (each.window.end if has_times else each.round) or 0

    told: list[tuple[dict[str, Any], str]] = []
    for key, story in stories:
        lead, endings = story.alerts[0], [replayed.endings.get(each.id) for each in story.alerts]
        alerts = [*story.alerts, *filter(None, endings)]
        entry = {
            "headline": story.headline,
            "kind": lead.kind,
            "key": key,
            "rank": len(told),
            "start": min(map(moment, story.alerts)),
            "end": max(map(moment, alerts)) if all(endings) else None,
            "news": [[moment(each), each.state, each.summary] for each in alerts],
            "chart": charts.chart(lead, endings[0]),
        }
        plain = f"<li><b>{html.text(story.headline)}</b>{html.paragraph(lead.summary)}</li>"
        if (room := room - len(html.script_data(entry)) - len(plain.encode()) - 1) < 0:
            break
        told.append((entry, plain))
    told.sort(key=lambda each: each[0]["start"])
    data = {
        "stories": [entry for entry, _ in told],
        "span": [replayed.first_end if has_times else 1, moment(last) if last else 1],
        "zone": plan.zone if has_times else None,
        "timed": plan.window.timed,
        "keys": sorted(replayed.keys),
    }
    cut = f"This page has the {len(told):,} strongest of {len(stories):,} stories. See --from and --to."
    body = html.asset("timeline.html").replace("<!-- stories -->", "".join(plain for _, plain in told))
    window, every = (
        f"{each.size:,} baskets" if not each.timed else str(each) for each in (plan.window, plan.every)
    )
    lead_in = f"a window of {window}, every {every}. {replayed.summary()}"
    notice = html.paragraph(cut, "notice") if len(told) < len(stories) else ""
    return html.page("What changed", source, lead_in, notice + body, ("dom.js", "timeline.js"), data)
