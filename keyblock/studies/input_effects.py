"""The random inputs of a study, ranked by their effect."""

import numpy as np
from scipy.stats import rankdata

from keyblock.core.arrays import Flags, Floats
from keyblock.core.table import Table
from keyblock.studies.sampling import Draws

NETWORK = "joint network"
_MOST_CLASSES = 20


def input_table(draws: Draws, failed: Flags, volume: Floats, factor: Floats, before: Floats | None) -> Table:
    """Return a row for each input, the greatest effect first. `before` are values drawn without `[study.stood]`.

    The effect is on the rank of the failed volume or, where that does not vary, of the lowest factor of safety.
    """
    worse = rankdata(np.nan_to_num(volume, nan=np.inf))
    worse = worse if np.ptp(worse) else rankdata(-np.nan_to_num(factor, nan=0, posinf=np.inf))
    rows = [_effect(values, worse, failed) for values in draws.values.T]
    share, correlation, low, high = np.reshape(rows, (-1, 4)).T
    columns = {
        "input": np.array([key.path for key in draws.keys], object),
        "share_of_variance": share,
        "rank_correlation": correlation,
        "probability_if_low": low,
        "probability_if_high": high,
        "mean": draws.values.mean(axis=0),
        "sd": draws.values.std(axis=0),
    }
    if before is not None:
        columns |= {"mean_before": before.mean(axis=0), "sd_before": before.std(axis=0)}
    if draws.seeds[0] >= 0:
        columns = {name: np.append(values, np.nan) for name, values in columns.items()}
        columns["input"][-1], columns["share_of_variance"][-1] = NETWORK, max(1 - share.sum(), 0) * (np.ptp(worse) > 0)
    table: Table = Table(columns)[np.argsort(-columns["share_of_variance"], kind="stable")]
    return table


def _effect(values: Floats, worse: Floats, failed: Flags) -> tuple[float, float, float, float]:
    """Return the share of the variance that an input explains, its rank correlation, and two probabilities of failure.

    Those are in the lowest and the highest third of its samples. The share is the correlation ratio, less what chance
    would give.
    """
    count, order = len(values), np.argsort(values, kind="stable")
    third, classes = -(-count // 3), int(min(np.sqrt(count) / 2 + 1, _MOST_CLASSES))
    ends = float(failed[order[:third]].mean()), float(failed[order[-third:]].mean())
    if not np.ptp(worse) or not np.ptp(values):
        return 0.0, np.nan, *ends
    within = sum(len(part) * worse[part].var() for part in np.array_split(order, classes)) / (count - classes)
    return max(1 - within / worse.var(ddof=1), 0.0), float(np.corrcoef(rankdata(values), worse)[0, 1]), *ends
