"""One unbiased estimate of an error rate, from two estimators that share the failures out.

Importance sampling takes those that its mixture draws often enough, and splitting takes the rest.
"""

import math
import time

import numpy as np

from pncray.common.arrays import Floats
from pncray.studies.rare.ladder import fades_deeply
from pncray.studies.rare.library import Library
from pncray.studies.rare.outcomes import Replica, as_text
from pncray.studies.rare.proposals import Proposal, PushedPatterns, WeakGains
from pncray.studies.rare.shapes import shapes_of
from pncray.studies.rare.splitting import Weighted, split
from pncray.studies.rare.trials import Population, Trials

_CHAINS, _FEWEST_CHAINS, _MOVES = 96, 4, 50_000
_SPLITTING_DRAWS, _DEEP = (120_000, 20_000), 1e-10
"""A low start is worth less where the ladder is long anyway."""
_PILOT_DRAWS, _DRAWS = 20_000, 80_000
_HEAVIEST = 0.15
"""A frame that would weigh this share of the rate is left half to each estimator."""
_EXAMINED, _KEPT, _KEPT_BYTES = 64, 10, 2**15


def replica(trials: Trials, library: Library | None, effort: float, keeps: bool) -> Replica:
    began = time.thread_time()
    chains = max(math.ceil(_CHAINS * min(effort, math.sqrt(effort))), _FEWEST_CHAINS)
    proposal = _proposal(trials, library, chains)
    sampler = _Sampler(trials, proposal, effort) if proposal else None
    is_deep = sampler is not None and 0 < sampler.rough_rate < _DEEP
    rest = split(trials, chains, math.ceil(_SPLITTING_DRAWS[is_deep] * effort), _MOVES * effort)
    near, lonely = Weighted(rest.frames.take(slice(0)), np.zeros(0)), 0.0
    if sampler:
        near, lonely = sampler.sample()
        rest = Weighted(rest.frames, rest.weights * (1 - sampler.share_of(rest.frames)))
    weights = np.concatenate([near.weights, rest.weights])
    shapes, kept, variance = [], [], 0.0
    if (rate := weights.sum()) > 0:
        typical = Population.joined([near.frames, rest.frames]).take(
            trials.picks(weights / rate, _EXAMINED)
        )
        shapes, variance = shapes_of(trials, typical), np.square(near.weights / rate).sum()
        count = keeps * int(np.clip(_KEPT_BYTES // typical.values[0].nbytes, 1, _KEPT))
        some = typical.take(np.argsort(trials.uniforms(_EXAMINED), kind="stable")[:count])
        kept = [(as_text(words), as_text(values)) for words, values in zip(*some, strict=True)]
    # Rounding hides the last digits, in which processors' exp and log differ.
    a, b, c, d = (
        float(f"{x:.6g}") for x in (near.weights.sum(), rest.weights.sum(), variance, lonely)
    )
    return Replica(a, b, c, d, trials.decodes, time.thread_time() - began, shapes, kept)


def _proposal(trials: Trials, library: Library | None, chains: int) -> Proposal | None:
    if not fades_deeply(trials.channel):
        return PushedPatterns(trials, library) if library and len(library.patterns) else None
    proposal, failures = WeakGains(trials), split(trials, chains // 4 + _FEWEST_CHAINS, 20 * chains)
    if failures.weights.sum() > 0:
        proposal.learn(failures)
    return proposal


class _Sampler:
    """A pilot run tunes the proposal, and draws the line between the two estimators."""

    def __init__(self, trials: Trials, proposal: Proposal, effort: float) -> None:
        self._trials, self._proposal, self._draws = trials, proposal, _DRAWS * effort
        frames, count = self._failing(_PILOT_DRAWS * effort)
        weights = 1 / proposal.ratios(frames).sum(axis=0) / count
        self.rough_rate = float(weights.sum())
        if self.rough_rate:
            tamed = np.minimum(weights, np.sort(weights)[-min(len(weights), 20)])
            proposal.learn(Weighted(frames, tamed))

    def sample(self) -> tuple[Weighted, float]:
        """Its share of the failures, and what one search adds to that on average."""
        frames, count = self._failing(self._draws)
        parts = self._proposal.ratios(frames)
        ratios = parts.sum(axis=0)
        weights = 1 / ratios / count
        lost = (self._share(ratios) - self._share(np.maximum(ratios - parts[:-1], 0))) * weights
        return Weighted(frames, self._share(ratios) * weights), lost.sum() / max(len(lost), 1)

    def share_of(self, frames: Population) -> Floats:
        return self._share(self._proposal.ratios(frames).sum(axis=0))

    def _share(self, ratios: Floats) -> Floats:
        lightness = np.minimum(ratios * _HEAVIEST * self.rough_rate * self._draws, 1e9) ** 2
        shares: Floats = lightness / (1 + lightness)
        return shares

    def _failing(self, draws: float) -> tuple[Population, float]:
        parts, total = [], 0.0
        for size in self._trials.in_parts(math.ceil(draws)):
            frames, count = self._proposal.draw(size)
            parts.append(frames.take(self._trials.decode(frames).failed))
            total += count
        return Population.joined(parts), total
