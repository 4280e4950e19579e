"""A stretch of hill climbing from one code. Each changed code races the one that it came from."""

import math
from random import Random
from typing import NamedTuple

from pncray.codes.quasi_cyclic import QuasiCyclic
from pncray.studies.search.candidate import Candidate
from pncray.studies.search.moves import is_decodable, mutated
from pncray.studies.search.screen import Screen

_RACES, _LAST_LOOK = 14, 2.5
"""A climb has the frames for so many whole races, and spends so many more on its last code."""
_SETUP = 300
"""What a candidate costs before it is decoded, in frames."""
_SAME_PROTOGRAPH, _OTHER_PROTOGRAPH = 1.08, 1.3
"""A candidate is not decoded if its graph alone foretells a score so many times its parent's."""


class Score(NamedTuple):
    waterfall: float
    floor: float

    @property
    def total(self) -> float:
        return self.waterfall + self.floor


def is_valid(design: QuasiCyclic) -> bool:
    return is_decodable(design) and Candidate(design).basis is not None


def climb(
    start: QuasiCyclic, screen: Screen, frames: int, random: Random
) -> tuple[QuasiCyclic, Score, int]:
    """Returns the code that it ends on, its score on new frames, and the candidates tried."""
    race, best, tried = math.ceil(frames / (_RACES + _LAST_LOOK)), Candidate(start), 0
    score = Score(screen.waterfall(best, race, random, 30), screen.floor(best))
    while screen.decodes + tried * _SETUP < _RACES * race:
        design, tried = mutated(best.design, random), tried + 1
        code = Candidate(design)
        if (
            design == best.design
            or (floor := _floor_if_promising(code, best, score, screen)) is None
        ):
            continue
        # Far from the level, any step is a large one, and few frames show it.
        rival, length = score.total - floor, math.ceil(race / max(score.total, 1))
        if (first := screen.waterfall(code, length, random, rival)) > rival:
            continue
        # The first result was picked for being low, so it does not stay as the score.
        if first + (second := screen.waterfall(code, length, random)) < 2 * rival:
            best, score = code, Score(second, floor)
    last = screen.waterfall(best, math.ceil(_LAST_LOOK * race), random, 30)
    return best.design, score._replace(waterfall=last), tried


def _floor_if_promising(
    code: Candidate, parent: Candidate, score: Score, screen: Screen
) -> float | None:
    """Among a protograph's liftings, failures go with the cycles' cost and the light codewords."""
    foretold, limit = score.total, _OTHER_PROTOGRAPH * score.total
    if code.protograph == parent.protograph:
        foretold *= (code.cycle_cost + 1e-6) / (parent.cycle_cost + 1e-6)
        limit = _SAME_PROTOGRAPH * score.total
    if foretold - screen.floor_weight * score.floor > limit or not is_decodable(code.design):
        return None
    if code.basis is None or (floor := screen.floor(code)) > score.total:
        return None
    return floor if foretold + screen.floor_weight * (floor - score.floor) <= limit else None
