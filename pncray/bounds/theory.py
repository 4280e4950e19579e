"""All that theory says about one channel at one SNR."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pncray.arrays import Floats
from pncray.bounds import achievability
from pncray.bounds.converse import converse, ppv
from pncray.bounds.gallager import Gallager
from pncray.bounds.law import Law
from pncray.channel import Channel

_ACHIEVABLE = {"rcb": achievability.rcb, "rcu": achievability.rcu, "normal": achievability.normal}
_FLOORS = {"converse": converse, "ppv": ppv}
_RATES_AT_ONCE = 128


@lru_cache(maxsize=64)
def gallager_at(channel: Channel, esn0_db: float) -> Gallager:
    return Gallager(Law.of(channel, esn0_db))


def log10_bound(bound: str, channel: Channel, esn0_db: float, n: Floats, rates: Floats) -> Floats:
    """For pairs of length and rate."""
    pieces = []
    for start in range(0, len(rates), _RATES_AT_ONCE):
        some = (np.asarray(x[start : start + _RATES_AT_ONCE], float) for x in (n, rates))
        if bound in _FLOORS:
            exact = replace(channel, epsilon_a=0, epsilon_b=0)
            pieces.append(_floor(bound, exact, esn0_db, *map(tuple, some)))
        else:
            pieces.append(_ACHIEVABLE[bound](gallager_at(channel, esn0_db), *some))
    result: Floats = np.concatenate(pieces) / np.log(10) + 0.0
    return result


@lru_cache(maxsize=256)
def _floor(
    bound: str, channel: Channel, esn0_db: float, n: tuple[float], rates: tuple[float]
) -> Floats:
    """It does not depend on ε, so a grid asks for the same values many times."""
    return _FLOORS[bound](gallager_at(channel, esn0_db).law, np.array(n), np.array(rates))
