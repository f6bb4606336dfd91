"""Windows, groups and alerts."""

from dataclasses import dataclass

from fuimd.model.limits import Threshold
from fuimd.settings import parsers as v
from fuimd.settings.parsers import Span
from fuimd.settings.spec import (
    ALERTS,
    GROUPS,
    WINDOW,
    setting,
)


def _duration_or_off(value: object) -> int:
    """Off is 0."""
    if str(value).strip().lower() in ("off", "false"):
        return 0
    try:
        return v.positive_duration(value)
    except ValueError as error:
        raise ValueError(f"{error}, or off") from None


@dataclass(frozen=True)
class WindowsSettings:
    # fmt: off
    window: Span = setting(
        WINDOW, v.span, "10000", "SIZE", "The last N baskets (10000) or a stretch of time (7d).")
    every: Span | None = setting(
        WINDOW, v.span, None, "STEP",
        "A round per N baskets (1000) or per stretch of time (1d). Default: a tenth of a count "
        "window; for a time window 1d, 1h, 1m or 1s, the longest that is shorter than it.")
    day_start: int | None = setting(
        WINDOW, v.time_of_day, None, "HH:MM",
        "End rounds of a day or more at this time in --timezone, and weeks on Monday. "
        "Default: days end at midnight UTC.")
    group_by: str | None = setting(
        GROUPS, v.text, None, "FIELD", "Keep a window per value of this field, such as store.")
    max_groups: int = setting(
        GROUPS, v.whole(1), "20000", "N", "Refuse baskets that would open more windows.")
    grace: int = setting(
        WINDOW, v.duration, "30s", "TIME", "How long a time window waits for baskets out of order.")
    idle_timeout: int = setting(
        WINDOW, _duration_or_off, "5s", "TIME",
        "The silence after which a partition, or the whole feed, counts as idle. "
        "With off, time never runs on without baskets.")
    wait_for_store: int = setting(
        WINDOW, _duration_or_off, "off", "TIME",
        "Close a store's rounds by its own baskets' time, or this long after the chain's.")

    baseline: Span | None = setting(
        ALERTS, v.span_or_off, None, "SIZE",
        "The stretch before the window that alerts compare with, or off. Default: 4 windows, or 4 seasons.")
    season: int | None = setting(
        ALERTS, v.whole_days, None, "TIME",
        "Compare the window with the same stretch of earlier days (1d) or weeks (1w).")
    alert_min_utility: Threshold = setting(
        ALERTS, v.threshold, "0.05%", "AMOUNT", "What goods that are bought together must earn for an alert.")
    alert_growth: float = setting(
        ALERTS, v.number(1, 1e6), "2", "TIMES",
        "How many times its baseline share of baskets a bundle must reach.")
    alert_p_value: float = setting(
        ALERTS, v.number(0, 1), "1e-6", "P", "How unlikely the rise must be by chance alone.")
    drops: bool | None = setting(
        ALERTS, v.switch, None, "on|off",
        "Also alert when an item stops selling, with the states stopped and resumed. "
        "It needs a window of whole weeks, or --season. Default: off, but on in the demo.")
    # fmt: on
