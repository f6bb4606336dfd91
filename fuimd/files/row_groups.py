"""Grouping rows by integer keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.int32]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Times = NDArray[np.int64]


def code_count(codes: Integers) -> int:
    return int(codes.max(initial=-1)) + 1


def pair_keys(first: Integers, second: Integers) -> NDArray[np.int64]:
    """Return one key for each pair of codes, ordered by the first."""
    keys = first.astype(np.int64)
    keys *= code_count(second)
    keys += second
    return keys


def run_starts(keys: Integers) -> Mask:
    """Mark each row whose key differs from the one above."""
    starts = np.ones(len(keys), np.bool_)
    np.not_equal(keys[1:], keys[:-1], out=starts[1:])
    return starts


def factorize(keys: Integers) -> tuple[Codes, Integers]:
    """Number keys of 0 or more in order of first appearance. Also return each number's first row."""
    # Equal keys mostly stand together, so sorting one row per run is far less work.
    runs = np.flatnonzero(run_starts(keys))
    rises = np.diff(np.maximum.accumulate(keys[runs]), prepend=-1)
    if np.all(rises <= 1):  # They are numbered so already.
        return keys.astype(np.int32, copy=False), runs[rises == 1]
    _, first_runs, sorted_codes = np.unique(keys[runs], return_index=True, return_inverse=True)
    order = np.argsort(first_runs, kind="stable")
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return np.repeat(rank[sorted_codes], np.diff(runs, append=len(keys))), runs[first_runs[order]]


def varies_within(groups: Integers, values: NDArray[Any]) -> Mask:
    """Mark the groups whose rows hold more than one value."""
    varies = np.zeros(code_count(groups), np.bool_)
    if np.all(groups[1:] >= groups[:-1]):  # Each group's rows stand together, so neighbours tell.
        varies[groups[1:][(values[1:] != values[:-1]) & (groups[1:] == groups[:-1])]] = True
        return varies
    some_value = np.zeros(len(varies), values.dtype)
    some_value[groups] = values
    varies[groups[some_value[groups] != values]] = True
    return varies


def last_filled(filled: Mask) -> Integers:
    """Give each row the nearest filled row at or above it, or row 0 where there is none."""
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))


def compact(codes: Codes, count: int) -> tuple[Codes, Sequence[int]]:
    """Renumber without the unused codes, and return the old code of each new one too. A -1 stays."""
    used = np.zeros(count + 1, np.bool_)
    used[codes] = True
    if used[:-1].all():
        return codes, range(count)
    numbers = np.cumsum(used, dtype=np.int32) - 1
    numbers[-1] = -1
    return numbers[codes], np.flatnonzero(used[:-1]).tolist()


def nearest_filled(groups: Integers, filled: Mask) -> Integers:
    """Give each row the last filled row of its group at or above it, else the group's first filled row.

    Reports often give a basket's store or date on its first line only.
    """
    own = np.arange(len(groups))
    if filled.all():
        return own
    order = np.argsort(groups, kind="stable")
    above = order[last_filled(filled[order])]
    below = order[::-1][last_filled(filled[order][::-1])][::-1]
    nearest = order
    for other in (below, above):
        nearest = np.where(filled[other] & (groups[other] == groups[order]), other, nearest)
    own[order] = nearest
    return own
