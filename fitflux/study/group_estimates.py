"""What the summary says of each constant that has groups."""

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.calibration import Calibration
from fitflux.inference.groups.space import GroupedSpace
from fitflux.study.summary import Groups


def group_estimates(calibration: Calibration, draws: Array) -> dict[str, Groups]:
    """``draws`` are (draws, ndim) in the parameters' own units."""
    space, rows = calibration.posterior.space, calibration.posterior.likelihood.rows
    if not isinstance(space, GroupedSpace):
        return {}
    values, found = space.values(draws), {}
    spreads = {name: spread.value for name, spread in calibration.spreads.items()}
    each = [
        {name: float(np.ravel(values[name])[i]) for name in space.pools} for i in range(len(draws))
    ]
    space.with_unseen(each, spreads)
    for name, pool in space.pools.items():
        numbers, spread = pool.grouping.numbers(rows), calibration.spreads[name]
        low, median, high = np.quantile(values[name], [0.05, 0.5, 0.95])
        unseen = np.quantile([one[pool.unseen] for one in each], [0.05, 0.95])
        groups: Groups = {
            "by": pool.grouping.kind.removesuffix(" of the record"),
            "meaning": pool.constant.meaning,
            "median": median,
            "sd": float(np.std(values[name], ddof=1)),
            "low": low,
            "high": high,
            "spread": spread.value,
            "spread_low": spread.low,
            "spread_high": spread.high,
            "logarithmic": pool.logarithmic,
            "unseen_low": unseen[0],
            "unseen_high": unseen[1],
            "members": {
                member: {"label": pool.grouping.label(n), "rows": int((numbers == n).sum())}
                for n, member in pool.members.items()
            },
        }
        found[name] = groups
    return found
