"""What a worker does with a search's orders."""

import math
import time
from random import Random

from pncray.codes.code import Code
from pncray.codes.light_words import main_codewords
from pncray.codes.quasi_cyclic import QuasiCyclic
from pncray.studies.error_rates.point import Point
from pncray.studies.search.climb import climb, is_valid
from pncray.studies.search.crossing import LEAST_COUNTED, ROUGH_ERRORS, Crossing, Crossings
from pncray.studies.search.job import Search
from pncray.studies.search.moves import random_code, refined
from pncray.studies.search.orders import Climb, Gauge, Order, Outcome, Trial
from pncray.studies.search.screen import Screen

GAUGED_RATE = 1e-3
_FRAMES = 130_000
"""Of a climb of size 1, where n is 128."""
_LEAST_SCORE = 0.15
"""A lower one rests on too few failures. The level will come down to show more."""
_HALVING, _COARSE = 0.08, 6
"""After so many units for each circulant, that share of the climbs go on with half the Z."""
_ERRORS, _ERRORS_IF_RARE = (100, 150), (ROUGH_ERRORS, 36)
"""Of a rough trial, and of a final one."""


class SearchWorker:
    def __init__(self, job: Search) -> None:
        self._job = job

    def __call__(self, order: Order) -> Outcome:
        is_final = isinstance(order, Trial) and order.is_final
        random = Random(f"{self._job.seed} {type(order).__name__} {is_final} {order.number}")
        began = time.thread_time()
        if isinstance(order, Climb):
            outcome = self._climb(order, random)
        else:
            outcome = (
                self._gauge(order, random) if isinstance(order, Gauge) else self._try(order, random)
            )
        return outcome._replace(seconds=time.thread_time() - began)

    def _climb(self, order: Climb, random: Random) -> Outcome:
        job, level = self._job, order.level
        start = order.design or self._random_code(random)
        if random.random() < _HALVING * (order.number > _COARSE * len(start.circulants)):
            start = refined(start)
        screen = Screen(job.channel, job.n, job.screened_by, job.target, level, job.seed)
        frames = round(_FRAMES * order.size * math.sqrt(128 / job.n))
        design, score, tried = climb(start, screen, frames, random)
        whole, part = (
            math.log(max(x, _LEAST_SCORE)) / level.target_slope
            for x in (score.total, score.waterfall)
        )
        esn0_db, waterfall_db = round(level.target_db + whole, 4), round(level.esn0_db + part, 4)
        return Outcome(design, esn0_db, screen.decodes, 0, 0, waterfall_db, candidates=tried)

    def _gauge(self, order: Gauge, random: Random) -> Outcome:
        code = (order.design or self._random_code(random)).code()
        found, decodes = self._crossing(
            code, order, random, max(self._job.target, GAUGED_RATE), 150
        )
        slope = found.curve.slope_at(found.esn0_db) if found.esn0_db < math.inf else 0
        return Outcome(None, found.esn0_db, decodes, 0, slope=round(slope, 3))

    def _try(self, order: Trial, random: Random) -> Outcome:
        job, design = self._job, order.design
        code = job.codes[design] if isinstance(design, str) else design.code()
        errors = (_ERRORS if job.target >= LEAST_COUNTED else _ERRORS_IF_RARE)[order.is_final]
        found, decodes = self._crossing(code, order, random, job.target, errors)
        is_first = order.is_final and not order.number
        distance = float(main_codewords(code).weights.min()) if is_first else math.nan
        own = None if isinstance(design, str) else design
        return Outcome(own, found.esn0_db, decodes, 0, found.error_db, distance=distance)

    def _crossing(
        self, code: Code, order: Gauge | Trial, random: Random, rate: float, errors: int
    ) -> tuple[Crossing, int]:
        job = self._job
        point = Point(code, job.decoder, job.channel, order.esn0_db, random.getrandbits(62))
        crossings = Crossings(point, job.decoder.build(code))
        found = crossings.find(rate, errors, order.guess if isinstance(order, Trial) else None)
        return found, crossings.decodes

    def _random_code(self, random: Random) -> QuasiCyclic:
        while not is_valid(design := random_code(self._job.n, self._job.k, random)):
            pass
        return design
