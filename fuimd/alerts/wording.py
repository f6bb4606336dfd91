"""An alert's evidence, as its fields and its sentence."""

from math import exp, inf
from typing import Literal

from fuimd.alerts.causes import Comparison, Members
from fuimd.alerts.evidence import Rise
from fuimd.model.alert import Alert
from fuimd.model.result import FuzzyItem, Round, bundle_text
from fuimd.model.text import counted


def alert_on(
    alert_id: str,
    state: Literal["emerging", "faded"],
    items: tuple[FuzzyItem, ...],
    bundle: Members,
    found: Round,
    comparison: Comparison,
) -> Alert:
    """The caller adds what depends on other alerts."""
    (rise,) = comparison.rises([bundle])
    utility, baseline_utility = comparison.utilities(bundle)
    return Alert(
        id=alert_id,
        state=state,
        round=found.round,
        key=found.key,
        window=found.window,
        items=items,
        utility=utility,
        baskets=rise.now,
        window_baskets=rise.out_of_now,
        baseline_utility=baseline_utility,
        baseline_baskets=rise.before,
        baseline_window_baskets=rise.out_of_before,
        growth=None if rise.growth == inf else round(rise.growth, 3),
        p_value=float(f"{exp(-rise.surprise):.3g}"),
        related=(),
        summary=_sentence(state, items, rise, found.key),
        extra_utility=comparison.extra_utility(bundle),
    )


def _sentence(state: str, items: tuple[FuzzyItem, ...], rise: Rise, key: str | None) -> str:
    subject = bundle_text(items) + (f" at {key}" if key is not None else "")
    baskets = counted(rise.now, "basket")
    usual = f"about {rise.expected:,.0f}" if rise.expected >= 1 else "under 1"
    if state == "faded":
        return f"{subject} no longer stands out: {baskets}, where {usual} would be usual."
    if not rise.before:
        return f"{subject} is new: it is in {baskets}, and was in none before."
    return f"{subject} is selling {rise.growth:.1f} times as often: {baskets}, where {usual} would be usual."
