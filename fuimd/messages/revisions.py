"""Decides which of a sale's messages stands. A sale is all the messages that share a store and an id."""

from collections.abc import Iterable
from math import inf

from fuimd.model.basket import Basket

Rank = tuple[float, bool]


def rank(revision: float | None, cancelled: bool) -> Rank:
    """The message of highest rank stands. A cancellation wins a tie, and with no revision is final."""
    return (inf if cancelled else -inf) if revision is None else revision, cancelled


def standing(baskets: Iterable[Basket]) -> tuple[list[Basket], int, int]:
    """The baskets that count once all are read, and how many lines were repeated, and replaced.

    A revision takes the place of its sale's first message.
    """
    places: list[Basket] = []
    seen: set[int] = set()
    best: dict[int, Basket] = {}
    repeated = 0
    for basket in baskets:
        if basket.revision is not None or basket.cancelled:
            known = best.setdefault(basket.sale(), basket)
            # Where the id alone tells the sale, only some of its messages may name the store.
            known.store, basket.store = known.store or basket.store, basket.store or known.store
            known.group, basket.group = known.group or basket.group, basket.group or known.group
            new, old = rank(basket.revision, basket.cancelled), rank(known.revision, known.cancelled)
            if new > old:
                best[basket.sale()] = basket
            elif known is not basket and new == old:
                repeated += len(basket.items)
                continue
        elif (identity := basket.identity()) and identity in seen:
            repeated += len(basket.items)
            continue
        elif basket.items:
            seen.add(identity)
        places.append(basket)
    if not best:
        return [basket for basket in places if basket.items], repeated, 0
    kept, placed = [], set()
    for basket in places:
        if basket.id is None or (sale := basket.sale()) not in best:
            kept.append(basket)
        elif sale not in placed:
            placed.add(sale)
            kept.append(best[sale])
    replaced = sum(len(basket.items) for basket in places) - sum(len(basket.items) for basket in kept)
    return [basket for basket in kept if basket.items], repeated, replaced
