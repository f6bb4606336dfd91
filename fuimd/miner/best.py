"""Collects what the searchers find, and raises the threshold when there is too much to keep."""

import threading

import numpy as np

from fuimd.miner.found import Found, Labels, number_by_name, ranking, sort_members
from fuimd.model.limits import Limits

# A count alone would not bound memory, since one long basket gives itemsets of a thousand items.
ITEMS_PER_RESULT = 20
_LEAST_ITEM_CAP = 100_000 * ITEMS_PER_RESULT


class Best:
    """The best itemsets so far. Safe to share between threads.

    What it finally keeps does not depend on the order in which itemsets arrive, with one
    exception: if more than the cap tie for first place, it keeps the first that it met.
    """

    def __init__(self, threshold: float, limits: Limits, labels: Labels) -> None:
        self.threshold = threshold
        """No itemset under this can be kept any more."""
        self.cutoff = -np.inf
        """The greatest utility that the result cap has turned away."""
        self._top_k = limits.top_k
        self._cap = limits.max_results
        self._item_cap = max(limits.max_results * ITEMS_PER_RESULT, _LEAST_ITEM_CAP)
        self._labels = labels
        self._parts: list[Found] = []
        self._held = self._held_items = 0
        self._lock = threading.Lock()

    def add(self, found: Found, cutoff: float = -np.inf) -> None:
        """Take itemsets in. `cutoff` is that of another collector, if they come from one."""
        with self._lock:
            self._parts.append(found)
            self._held += found.size
            self._held_items += len(found.items)
            wanted = min(self._top_k or self._cap, self._cap)
            if cutoff > self.cutoff or self._held > 1.5 * wanted or self._held_items > 1.5 * self._item_cap:
                self.cutoff = max(self.cutoff, cutoff)
                self._trim()

    def finish(self) -> Found:
        with self._lock:
            self._trim()
            return self._parts[0]

    def _trim(self) -> None:
        found = Found.join(self._parts)
        self._parts.clear()
        if self._top_k and found.size >= self._top_k:
            found = self._keep_top(found, self._top_k)
        found = self._keep_under_cap(found)
        self._parts.append(found)
        self._held, self._held_items = found.size, len(found.items)

    def _keep_top(self, found: Found, k: int) -> Found:
        least = float(np.partition(found.utilities, -k)[-k])
        self.threshold = max(self.threshold, least)
        keep = found.utilities > least
        places = k - int(np.count_nonzero(keep))
        tied = np.flatnonzero(found.utilities == least)
        if len(tied) > places:
            ties = found.take(tied)
            ties = ties._replace(items=number_by_name(ties, self._labels)[1])
            # Equal prices make millions of ties. The first name alone rules most of them out.
            first_names = np.minimum.reduceat(ties.items, ties.starts[:-1])
            close = first_names <= np.partition(first_names, places - 1)[places - 1]
            tied = tied[close][ranking(sort_members(ties.where(close)))[:places]]
        keep[tied] = True
        return found.where(keep)

    def _keep_under_cap(self, found: Found) -> Found:
        fitting = found.size
        if found.size > self._cap or len(found.items) > self._item_cap:
            order = np.argsort(-found.utilities, kind="stable")
            fitting = int(np.searchsorted(np.cumsum(found.lengths[order]), self._item_cap, side="right"))
            fitting = min(fitting, self._cap)
            self.cutoff = max(self.cutoff, float(found.utilities[order[fitting]]))
        if self.cutoff == -np.inf:
            return found
        # Ties at the cutoff all go, so that what stays is the whole answer at a higher threshold.
        self.threshold = max(self.threshold, self.cutoff + 1)
        keep = found.utilities > self.cutoff
        if not keep.any():
            keep[np.flatnonzero(found.utilities == self.cutoff)[:fitting]] = True
        return found.where(keep)
