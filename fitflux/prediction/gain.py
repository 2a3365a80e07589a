"""Spells in which the flux is a multiple of what the weather suggests, as in a drought.

One row cannot tell such a spell from noise, but days of rows can. The prior is multiplied by a
factor that follows a hidden Markov chain from day to day, and the responses say what it is. In one
more state of the chain the weather says nothing at all, as after a harvest or a dose of fertiliser.
"""

import numpy as np

from fitflux.arrays import Array

GAINS = np.array([0.08, 0.2, 0.33, 0.5, 0.72, 1.0, 1.35, 2.0, 3.2, 6.0])
# A day's rows share their errors, so each counts for a part of one.
_ROW_WEIGHT = 0.25
_CHANCE_TO_LAST = 0.8
# The Cauchy scale of the factor's logarithm: it is nearly always one, and can be anything.
_USUAL_CHANGE = 0.03
_CHANCE_OF_NO_GAIN = 0.001

_LOGS = np.log(GAINS)
_BORDERS = np.r_[-np.inf, (_LOGS[1:] + _LOGS[:-1]) / 2, np.inf]
_CHANCES = np.diff(np.arctan(_BORDERS / _USUAL_CHANGE)) / np.pi
_CHANCES = np.r_[_CHANCES * (1 - _CHANCE_OF_NO_GAIN), _CHANCE_OF_NO_GAIN]
STATES = len(_CHANCES)
_TRANSITION = _CHANCE_TO_LAST * np.eye(STATES) + (1 - _CHANCE_TO_LAST) * _CHANCES


def smoothed_gain(days: Array, upward: Array, evidence: Array, hours: Array) -> tuple[Array, Array]:
    """Each row's factor, and the chance that the weather says nothing of its flux.

    ``evidence`` is (rows, states) log probability, and ``hours`` each row's length.
    Upward and downward fluxes have a factor each, as uptake and respiration change apart.
    """
    day = (days - days.min()).astype(int)
    daily = np.zeros((day.max() + 1, 2, STATES))
    weight = _ROW_WEIGHT * np.minimum(2 * hours, 2.0)
    np.add.at(daily, (day, upward.astype(int)), weight[:, None] * evidence)
    daily = np.exp(daily - daily.max(axis=-1, keepdims=True))
    chances, before, after = np.empty_like(daily), _CHANCES, np.ones(STATES)
    for today, seen in enumerate(daily):
        before = before @ _TRANSITION * seen
        chances[today] = before = before / before.sum(axis=-1, keepdims=True)
    for today in reversed(range(len(daily))):
        chances[today] *= after
        after = (after * daily[today]) @ _TRANSITION.T
        after /= after.sum(axis=-1, keepdims=True)
    chances = (chances / chances.sum(axis=-1, keepdims=True))[day, upward.astype(int)]
    return np.exp(chances[:, :-1] @ _LOGS), chances[:, -1]
