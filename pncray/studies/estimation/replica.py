"""One unbiased estimate of the error rate, from two estimators that divide the failures.

    P = E[φ(x) 1{x fails}] + E[(1 - φ(x)) 1{x fails}]

φ is near 1 for the frames that importance sampling draws often enough, and it takes the first term.
Splitting takes the second, which needs no knowledge of how the decoder fails. `drift` corrects
their sum.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from pncray.common.arrays import portable
from pncray.studies.estimation.codeword_floor import codeword_floor
from pncray.studies.estimation.drift import drift
from pncray.studies.estimation.importance_sampling import ImportanceSampler
from pncray.studies.estimation.pattern_library import PatternLibrary
from pncray.studies.estimation.patterns import Patterns
from pncray.studies.estimation.plan import GENERATION, crossover, is_long, size
from pncray.studies.estimation.proposals import Proposal, ShiftedPatterns, Unshifted, WeakGains
from pncray.studies.estimation.replica_outcome import Replica, as_text
from pncray.studies.estimation.sample_space import (
    Population,
    SampleSpace,
    Weighted,
    fades_deeply,
    has_patterns,
)
from pncray.studies.estimation.scattered_shifts import ScatteredShifts
from pncray.studies.estimation.splitting import Particles, split
from pncray.studies.estimation.trapping_sets import trapping_sets

_NEEDS = 0.01, 0.08, 0.7
"""Shares of the rate that importance sampling may leave. The sizes below are for each of them."""
_CHAINS, _MOVES = (48, 96, 192), (20, 48, 48)
_LATER_CHAINS, _LATER_MOVES = (96, 96, 256), (60, 60, 80)
"""A point that needs more than a generation has failures that only long chains get right."""
_DRIFT_CHAINS, _DRIFT_MOVES = 64, (0, 560, 560)
_LONGER = 3
"""Chains are so many times as long where the gains fade, or splitting is all there is."""
_FEWEST_CHAINS, _PILOT_CHAINS, _PILOT_MOVES = 8, 48, 12
_PATTERN_DRAWS, _SCATTERED_DRAWS, _FADED_DRAWS = 5000, 120_000, 60_000
_EXAMINED, _KEPT, _KEPT_BYTES = 64, 10, 2**15


def replica(space: SampleSpace, searches: Sequence[Patterns], index: int, effort: float) -> Replica:
    began, is_first, effort = time.thread_time(), not index, effort * size(index)
    sampler = ImportanceSampler(space, _proposals(space, searches, effort, index), crossover(index))
    pilot = _split(space, _PILOT_CHAINS * min(effort, math.sqrt(effort)), _PILOT_MOVES)
    need = round(sampler.tune(Weighted(pilot.frames, pilot.weights)), 2)
    sampled = sampler.sample()
    chains, moves, drift_moves = _sizes(space, index, need)
    frames, weights, ancestors = _split(space, chains * effort, moves)
    weights = weights * (1 - sampler.share_of(frames))
    joined = Population.joined([sampled.frames, frames])
    both = Weighted(joined, np.append(sampled.weights, weights))
    terms = drift(space, both, sampler.share_of, _whole(_DRIFT_CHAINS * effort), drift_moves)
    by_frame, by_particle = np.split(both.weights + terms, [len(sampled.weights)])
    by_ancestor = np.bincount(ancestors, by_particle)
    independent = np.append(by_frame, by_ancestor)
    shapes, kept = [], []
    if (rate := independent.sum()) > 0:
        independent = independent / rate
        typical = joined.take(space.resample(both.weights, _EXAMINED))
        shapes = trapping_sets(space, typical)
        count = is_first * int(np.clip(_KEPT_BYTES // typical.values[0].nbytes, 1, _KEPT))
        some = typical.take(np.argsort(space.uniforms(_EXAMINED), kind="stable")[:count])
        kept = [(as_text(words), as_text(values)) for words, values in zip(*some, strict=True)]
    floor = codeword_floor(space) if is_first and has_patterns(space.point) else 0
    return Replica(
        by_sampling=portable(sampled.weights.sum()),
        by_splitting=portable(weights.sum()),
        variance=portable(np.square(independent).sum()),
        unseen=portable(sampled.unseen),
        decodes=space.decodes,
        seconds=time.thread_time() - began,
        shapes=shapes,
        kept=kept,
        largest=portable(independent.max(initial=0)),
        edge=portable(sampled.edge),
        floor=portable(floor),
        splitting_variance=portable(np.square(by_ancestor / (rate or 1)).sum()),
        by_drift=portable(terms.sum()),
    )


def _sizes(space: SampleSpace, index: int, need: float) -> tuple[int, int, int]:
    """The chains of splitting, their moves, and the moves of the drift."""
    if index >= GENERATION or is_long(space.code.n_sent):  # The pilot has seen too little.
        need = max(need, _NEEDS[1])
    sizes = (_CHAINS, _MOVES) if index < GENERATION else (_LATER_CHAINS, _LATER_MOVES)
    chains, moves, drift_moves = (round(np.interp(need, _NEEDS, x)) for x in (*sizes, _DRIFT_MOVES))
    moves *= _LONGER if space.channel.fading != "none" or space.signals is None else 1
    return chains, moves, drift_moves * has_patterns(space.point)


def _whole(chains: float) -> int:
    return max(math.ceil(chains), _FEWEST_CHAINS)


def _split(space: SampleSpace, chains: float, moves: int) -> Particles:
    """φ is dear, and an unbiased sample of the particles will do."""
    chains = _whole(chains)
    frames, weights, ancestors = particles = split(space, chains, moves)
    count = 4 * chains
    if len(frames) <= count or not weights.any():
        return particles
    rows, copies = np.unique(space.resample(weights, count), return_counts=True)
    return Particles(frames.take(rows), copies * (weights.sum() / count), ancestors[rows])


def _proposals(
    space: SampleSpace, searches: Sequence[Patterns], effort: float, index: int
) -> dict[Proposal, int]:
    """With their numbers of draws."""
    if space.signals is None:
        return {Unshifted(space): math.ceil(_PATTERN_DRAWS * effort)}
    if fades_deeply(space.channel):
        return {WeakGains(space): math.ceil(_FADED_DRAWS * effort)}
    draws: dict[Proposal, int] = {}
    if len((library := PatternLibrary.of(space, searches)).patterns):
        draws[ShiftedPatterns(space, library)] = math.ceil(_PATTERN_DRAWS * effort)
    scattered = _SCATTERED_DRAWS / (2 if searches and index >= GENERATION else 1)
    return draws | {ScatteredShifts(space, library): math.ceil(scattered * effort)}
