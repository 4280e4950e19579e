"""Splitting: a population of failing frames is led down the ladder (sequential Monte Carlo).

Every step of a chain is kept as a member, as in Dau and Chopin's waste-free sampler.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pncray.common.arrays import Bits, Floats
from pncray.studies.rare.ladder import Ladder, Rung
from pncray.studies.rare.moves import Moves
from pncray.studies.rare.trials import Population, Trials

_SHORTEST_CHAIN, _LONGEST_CHAIN = 25, 400
_PROBE, _OFTEN = 64, 6
_HIGHEST = 32
"""The logarithm of the largest factor on the variance."""


class Weighted(NamedTuple):
    """Failing frames, whose weights add up to an estimate of their probability."""

    frames: Population
    weights: Floats


def split(
    trials: Trials,
    chains: int,
    draws: int,
    moves_in_all: float = 0,
    watch: Callable[[Population, Bits], None] | None = None,
) -> Weighted:
    """It starts on the lowest rung where so many `draws` give a failure for each chain.

    A short ladder gets longer chains, which temper its few heavy frames better than more chains do.
    `watch` is shown some failing frames on the way, with their error patterns.
    """
    ladder, moves = Ladder(trials), Moves(trials)
    height = _start(trials, ladder, chains / draws)
    length = int(
        np.clip(moves_in_all / chains / max(height - 1, 1), _SHORTEST_CHAIN, _LONGEST_CHAIN)
    )
    frames, log_mass = _failing(trials, ladder.rung(height), draws), -math.log(draws)
    while height and len(frames):
        above, rung, height = ladder.rung(height), ladder.rung(height - 1), height - 1
        logs = rung.log_density(frames.values) - above.log_density(frames.values) + log_mass
        if not height:
            return Weighted(frames, np.exp(logs))
        weights = np.exp(logs - logs.max())
        log_mass = logs.max() + math.log(weights.sum() / (chains * length))
        steps = [frames.take(trials.picks(weights, chains))]
        for _ in range(length - 1):
            proposed, moved = moves.propose(steps[-1], rung), steps[-1].take(np.arange(chains))
            failed, patterns = trials.decode(proposed)
            moved.words[failed], moved.values[failed] = accepted = proposed.take(failed)
            moves.learn(len(failed) / chains)
            steps.append(moved)
            if watch:
                watch(accepted, patterns)
        frames = Population.joined(steps)
    return Weighted(frames, np.full(len(frames), math.exp(log_mass)))


def _start(trials: Trials, ladder: Ladder, least_rate: float) -> int:
    height, rate = 0, _OFTEN / _PROBE
    while len(_failing(trials, ladder.rung(height), _PROBE)) < _OFTEN:
        if height * ladder.step > _HIGHEST:
            return height
        height += 2 + height // 8
    while height:
        count = math.ceil(_OFTEN / max(rate / 3, least_rate))
        if (rate := len(_failing(trials, ladder.rung(height - 1), count)) / count) < least_rate:
            break
        height -= 1
    return height


def _failing(trials: Trials, rung: Rung, count: int) -> Population:
    parts = []
    for size in trials.in_parts(count):
        frames = Population(trials.codewords(size), rung.means + rung.scales * trials.normals(size))
        parts.append(frames.take(trials.decode(frames).failed))
    return Population.joined(parts)
