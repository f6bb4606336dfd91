"""An alert between its beginning and its end."""

from typing import Self

import msgspec

from fuimd.alerts.figures import Figures
from fuimd.alerts.wording import Wording
from fuimd.display.sentences import goods
from fuimd.model.alert import Alert, Kind, RiseIn, kind_of
from fuimd.model.result import FuzzyItem

_AS_IN_THE_ALERT = "id items round summary story extra_utility kind rise extra_joint_utility stores"


class OpenAlert(msgspec.Struct, frozen=True):
    """What must outlive a restart. It is part of the checkpoint's format."""

    id: str
    items: tuple[FuzzyItem, ...]
    round: int
    time: int | None
    summary: str
    story: str | None = None
    """None in a checkpoint of version 1, where each alert is a story of its own."""
    extra_utility: float = 0.0
    """As of the last round in which it stood out, which ended at `stood_out`."""
    stood_out: int | None = None
    by_lift: bool = False
    """Whether it was a candidate only for being bought together."""
    latest: str | None = None
    """Its summary as of `stood_out`, where that is after it emerged."""
    kind: Kind = "rise"
    rise: RiseIn | None = None
    """None for a drop, and for an alert from before 0.3.0 until it has been put into today's words."""
    extra_joint_utility: float = 0.0
    stores: tuple[str, ...] = ()
    """With `kind` and `extra_joint_utility`, they are as of `latest`."""
    since: int | None = None
    """The start of the stretch that it opened on."""
    early: bool = False
    """Whether it opened before the whole window of all stores showed a rise."""

    @classmethod
    def of(cls, alert: Alert, *, by_lift: bool = False, early: bool = False) -> Self:
        copied = {name: getattr(alert, name) for name in _AS_IN_THE_ALERT.split()}
        end, since = alert.window.end, alert.stretch.start if alert.stretch else None
        return cls(**copied, time=end, stood_out=end, by_lift=by_lift, since=since, early=early)

    @property
    def news(self) -> str:
        """Its latest sentence. One from before 0.3.0 did not have the till's figures, so it is not shown."""
        if self.rise is None and self.kind != "drop":
            return f"{goods(self.items)} is selling faster than usual."
        return self.latest or self.summary

    def retold(self, wording: Wording, figures: Figures, rise: RiseIn | None) -> Self:
        return msgspec.structs.replace(
            self,
            latest=wording.summary("emerging" if rise else "stopped", figures, rise),
            kind=kind_of(rise, wording.price_ratio(figures) if rise else None),
            rise=rise,
            extra_joint_utility=figures.extra_utility,
            stores=figures.store_names,
        )
