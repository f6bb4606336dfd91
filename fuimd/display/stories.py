"""Alerts of one cause, told as one story."""

from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar, get_args

from fuimd.display.sentences import goods
from fuimd.model.alert import Kind
from fuimd.model.result import FuzzyItem

_HEADED_BY = 3


class Told(Protocol):
    """An alert as published, or as held while it is open."""

    @property
    def id(self) -> str: ...
    @property
    def story(self) -> str | None: ...
    @property
    def items(self) -> tuple[FuzzyItem, ...]: ...
    @property
    def kind(self) -> Kind: ...
    @property
    def extra_joint_utility(self) -> float: ...


Each = TypeVar("Each", bound=Told)


class Story(NamedTuple, Generic[Each]):
    id: str
    alerts: list[Each]
    """The most pressing kind first, and then by the money at stake."""

    @property
    def kind(self) -> Kind:
        """It is a price cut only if each of its alerts is one."""
        return self.alerts[0].kind

    @property
    def headline(self) -> str:
        """Its strongest members, with no item named twice."""
        named: set[str] = set()
        heads: list[str] = []
        for alert in self.alerts:
            if len(heads) < _HEADED_BY and named.isdisjoint(ids := {each.item for each in alert.items}):
                named |= ids
                heads.append(goods(alert.items))
        rest = len(self.alerts) - len(heads)
        return ", ".join(heads) + (f" and {rest} more" if rest else "")


def stories_of(alerts: Iterable[Each]) -> list[Story[Each]]:
    """Drops come first, and price cuts last. Within each kind, the most money comes first."""
    by_story: dict[str, list[Each]] = {}
    for alert in sorted(alerts, key=lambda each: _rank([each])):
        by_story.setdefault(alert.story or alert.id, []).append(alert)
    stories = [Story(story, members) for story, members in by_story.items()]
    return sorted(stories, key=lambda story: _rank(story.alerts))


def open_stories(alerts: Iterable[tuple[str | None, Each]]) -> list[tuple[str | None, Story[Each]]]:
    """As `stories_of`, for the alerts of several windows, each with its key."""
    by_key: dict[str | None, list[Each]] = {}
    for key, alert in alerts:
        by_key.setdefault(key, []).append(alert)
    stories = [(key, story) for key, own in by_key.items() for story in stories_of(own)]
    return sorted(stories, key=lambda pair: _rank(pair[1].alerts))


def _rank(alerts: Sequence[Told]) -> tuple[int, float]:
    kind, money = alerts[0].kind, sum(each.extra_joint_utility for each in alerts)
    return get_args(Kind).index(kind), money if kind == "drop" else -money
