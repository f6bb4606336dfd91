"""How clearly a bundle's share of baskets has risen, or fallen."""

from math import exp, inf, lgamma, log
from typing import NamedTuple


class Rise(NamedTuple):
    """A bundle is in `now` of `out_of_now` baskets, and was in `before` of `out_of_before`."""

    now: int
    out_of_now: int
    before: int
    out_of_before: int

    @property
    def expected(self) -> float:
        """The baskets that its old share would give now."""
        return self.before * self.out_of_now / self.out_of_before if self.out_of_before else 0.0

    @property
    def excess(self) -> float:
        return self.now - self.expected

    @property
    def growth(self) -> float:
        if not self.now:
            return 0.0
        return self.now / self.expected if self.expected else inf

    @property
    def surprise(self) -> float:
        """Minus the log of the one-sided binomial p-value; 0 where the share has not risen.

        If the share were unchanged, each of the bundle's baskets would fall in the window with
        the window's share of all baskets as its chance.
        """
        if self.excess <= 0 or not self.out_of_before:
            return 0.0
        trials = self.now + self.before
        chance = self.out_of_now / (self.out_of_now + self.out_of_before)
        log_first_term = (
            lgamma(trials + 1) - lgamma(self.now + 1) - lgamma(self.before + 1)
            + self.now * log(chance) + self.before * log(1 - chance)
        )  # fmt: skip
        tail = term = 1.0
        for successes in range(self.now, trials):
            term *= (trials - successes) / (successes + 1) * chance / (1 - chance)
            tail += term
            if term < 1e-12 * tail:
                break
        return max(0.0, -log_first_term - log(tail))

    @property
    def chance_of_fall(self) -> float:
        """The p-value of Fisher's exact test that the share has fallen.

        The binomial test would understate the evidence for a best seller, which is in many baskets.
        """
        if self.excess >= 0:
            return 1.0
        baskets = Rise(self.out_of_before, 0, self.out_of_now, 0)
        return joins_more_often(Rise(self.before, 0, self.now, 0), baskets)

    def is_clear(self, growth: float, surprise: float) -> bool:
        return self.growth >= growth and self.surprise >= surprise


def joins_more_often(whole: Rise, part: Rise) -> float:
    """The p-value of Fisher's exact test that `whole` makes up more of `part`'s baskets than it did."""
    marked = whole.now + whole.before

    def log_ways(total: int, chosen: int) -> float:
        return lgamma(total + 1) - lgamma(chosen + 1) - lgamma(total - chosen + 1)

    all_ways = log_ways(part.now + part.before, marked)
    return sum(
        exp(log_ways(part.now, now) + log_ways(part.before, marked - now) - all_ways)
        for now in range(whole.now, min(part.now, marked) + 1)
    )
