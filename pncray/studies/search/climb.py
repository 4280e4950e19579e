"""A unit of work: the neighbours of one code are screened, and the good ones reported.

A changed protograph comes with shifts that nobody has chosen well, while its parent's are the best
of many. So its first race is lenient. If it keeps up, it gets better shifts and races again.
"""

import math
from random import Random
from typing import NamedTuple

from pncray.codes.quasi_cyclic import QuasiCyclic
from pncray.studies.search.candidate import Candidate
from pncray.studies.search.moves import mutated, reshifted
from pncray.studies.search.screen import Score, Screen

_RACES = 16
"""A climb of size 1 has the frames for so many whole races."""
_SETUP = 300
"""What a candidate costs before it is decoded, in frames."""
_HANDICAP, _POLISHES = 1.15, 12
"""A new protograph may be so many times over the limit, and then tries so many other liftings."""
_LIFTING_RACES, _LIFTING_SLACK = 4, 1.04
"""Liftings of one protograph differ little, so their races are longer. One is not decoded if its
graph alone foretells a score so many times its parent's."""
_CLEARLY_BETTER, _NEAR_RECORD = 0.87, 1.04


class Scored(NamedTuple):
    code: Candidate
    score: Score


class Record(NamedTuple):
    """A code that seems about as good as the best so far is measured on, up to so many races."""

    score: float
    races: float


class Climber:
    def __init__(self, screen: Screen, frames: int, record: Record, random: Random) -> None:
        """`frames` are those of a climb of size 1."""
        self._screen, self._race = screen, math.ceil(frames / _RACES)
        self._record, self._random = record, random
        self.tried = 0

    def climb(self, start: QuasiCyclic, known: float, slack: float, size: float) -> list[Scored]:
        """The start, measured again, and the codes with up to `slack` times its `known` score.

        It moves on to any that is clearly better.
        """
        screen, race, code = self._screen, self._race, Candidate(start)
        parent = Scored(code, screen.measure(code, math.ceil(race * size), is_parent=True))
        found, standing = [parent], known or parent.score.total
        while screen.decodes + self.tried * _SETUP < _RACES * race * size:
            code = self._candidate(mutated(parent.code.design, self._random))
            # Far from the level, any step is a large one, and few frames show it.
            frames = math.ceil(race / max(parent.score.waterfall, 1))
            if code.protograph != parent.code.protograph:
                child = self._new_protograph(code, parent, frames, standing * slack)
            elif self._looks_within(code, parent, _LIFTING_SLACK):
                child = self._confirmed(code, _LIFTING_RACES * frames, standing)
            else:
                continue
            if child:
                found.append(child)
                if child.score.total < _CLEARLY_BETTER * standing:
                    parent, standing = child, child.score.total
        return found

    def _candidate(self, design: QuasiCyclic) -> Candidate:
        self.tried += 1
        return Candidate(design)

    def _new_protograph(
        self, code: Candidate, parent: Scored, frames: int, limit: float
    ) -> Scored | None:
        if not code.is_valid or (excess := self._screen.excess(code, parent.code, limit)) is None:
            return None
        first = self._screen.race(code, frames, hope := limit * _HANDICAP * excess)
        if first.total > hope:
            return None
        return self._confirmed(self._polished(Scored(code, first)), frames, limit * _HANDICAP)

    def _confirmed(self, code: Candidate, frames: int, limit: float) -> Scored | None:
        """The race's result was picked for being low, so it does not stay as the score."""
        if (first := self._screen.race(code, frames, limit).total) > limit:
            return None
        score, most = self._screen.measure(code, frames), self._record.races * self._race
        while score.total < _NEAR_RECORD * self._record.score and 2 * score.frames <= most:
            score = score.pooled(self._screen.measure(code, score.frames))
        return Scored(code, score) if first + score.total < 2 * limit else None

    def _polished(self, best: Scored) -> Candidate:
        """With the shifts whose cycles and light codewords foretell the best score."""
        for _ in range(_POLISHES):
            code = self._candidate(reshifted(best.code.design, self._random))
            if self._looks_within(code, best, 1):
                best = Scored(code, self._screen.forecast(code, *best))
        return best.code

    def _looks_within(self, code: Candidate, other: Scored, factor: float) -> bool:
        """For two liftings of a protograph. Cycles are quicker to count than codewords."""
        if code.design == other.code.design:
            return False
        forecast = self._screen.forecast
        limit = factor * forecast(other.code, *other).total
        is_hopeful = forecast(code, *other, hopeful=True).total < limit
        return is_hopeful and code.is_valid and forecast(code, *other).total < limit
