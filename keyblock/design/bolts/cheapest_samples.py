"""Which bolts to keep when some of the samples may be left to fail."""

import numpy as np

from keyblock.core.arrays import Flags, Floats, Ints

_SPARE = 2  # samples held beyond the count: their bolts stay, since new samples need them too


def for_cheapest_samples(shares: Floats, sample: Ints, cost: Floats, count: int) -> Flags:
    """Return which bolts hold `count` of the samples that need any: those that are cheapest to hold.

    `shares` has the part of each requirement that each bolt meets, and `sample` the sample of each requirement.
    """
    needs = np.zeros((sample.max(initial=0) + 1, len(cost)), np.bool_)
    np.logical_or.at(needs, sample, shares > 0)
    waiting, kept = needs.any(axis=1), np.zeros(len(cost), np.bool_)
    may_fail = max(int(waiting.sum()) - count, 0)
    while waiting.sum() > may_fail:
        price = needs @ (cost * ~kept / np.maximum(needs[waiting].sum(axis=0), 1))  # shared among all that need it
        kept |= needs[np.where(waiting, price, np.inf).argmin()]
        waiting &= (needs & ~kept).any(axis=1)
    if may_fail - waiting.sum() > _SPARE:  # samples of one block share its bolts, but the stronger ones need fewer
        wanted = np.minimum(shares.sum(axis=1), 1) - 1e-9
        for bolt in np.flatnonzero(kept)[np.argsort(-cost[kept], kind="stable")]:
            kept[bolt] = False
            kept[bolt] = len(np.unique(sample[shares @ kept < wanted])) > may_fail
    return kept
