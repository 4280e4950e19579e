"""Decides what each unit of a search does, from the outcomes of units well before it.

Unit i sees those before i - lag(i), and no others. So that many can run at once, and the search is
the same however many do. The lag grows with i: a short search goes deep, and a long one wide.

Most units climb from a parent, which is drawn by rank from the latest climbs' codes. A parent is
never kept for an old score, which may have been luck. For a deep target, some units try the best
of those codes at the target itself, and the winners of these trials are parents too.
"""

import math
from dataclasses import dataclass, field
from random import Random
from typing import Any, NamedTuple

from pncray.codes.quasi_cyclic import QuasiCyclic
from pncray.studies.search.crossing import EASY, Curve, is_faded
from pncray.studies.search.job import Search
from pncray.studies.search.orders import Climb, Gauge, Order, Outcome, Trial, order_from_json
from pncray.studies.search.screen import Level, least_screened
from pncray.studies.search.worker import GAUGED_RATE

_RANDOM_STARTS, _GAUGES = 28, (0, 12, 48, 192, 768)
_FIRST_TRIAL, _TRIAL_SPACING, _FROM_LEADERS = 64, 8, 0.4
_FEWEST_PARENTS, _MOST_PARENTS, _LEADERS = 20, 256, 8
_LEVEL_STEP_DB, _MOST_BLIND_GAUGES = 0.1, 6


def lag(index: int) -> int:
    """Past a laptop's few hundred units, it grows fast for a while, so that a cluster fills."""
    return min(max(4, index // 16, min(32 + (index - 512) // 2, 512 + index // 6)), 8192)


def size(index: int) -> float:
    """Of a climb. Later gains are smaller, and take more frames to see."""
    return round(min(1 + index / 60, 8), 2)


class Member(NamedTuple):
    esn0_db: float
    """What it seems to need for the target."""
    design: QuasiCyclic
    waterfall_db: float = 0
    """Where its waterfall crosses the level's rate."""
    trials: int = 0


@dataclass
class Evolution:
    job: Search
    done: int = 0
    """The units whose outcomes it has taken in."""
    decodes: int = 0
    candidates: int = 0
    seconds: float = 0
    level: Level | None = None
    slope: float = 0
    """Of the waterfall, at the `GAUGED_RATE`."""
    recent: list[Member] = field(default_factory=list)
    leaders: list[Member] = field(default_factory=list)
    """The best by their trials, the best first."""
    orders: list[Order] = field(default_factory=lambda: [Gauge(0, None, 0)])
    """Those from `done` on that are decided."""

    @property
    def is_deep(self) -> bool:
        return self.job.target < least_screened(self.job.channel)

    @property
    def is_hopeless(self) -> bool:
        """Whether none of several random codes has a waterfall at all."""
        return self.level is None and self.done >= _MOST_BLIND_GAUGES

    def take_in(self, outcome: Outcome) -> None:
        order = self.orders.pop(0)
        self.done, self.decodes = self.done + 1, self.decodes + outcome.decodes
        self.candidates += outcome.candidates
        self.seconds += outcome.seconds
        if isinstance(order, Gauge):
            self._gauged(outcome)
        elif isinstance(order, Climb) and outcome.design:
            self._climbed(Member(outcome.esn0_db, outcome.design, outcome.waterfall_db))
        elif outcome.design:
            self._tried(Member(outcome.esn0_db, outcome.design, trials=1))
        while (index := self.done + len(self.orders)) - lag(index) < self.done:
            if self.level is None and self.orders:
                break
            self.orders.append(self._order(index))

    def _gauged(self, outcome: Outcome) -> None:
        self.slope = outcome.slope or self.slope
        if outcome.slope and self.level is None:
            self._set_level(self._curve(outcome.esn0_db).reaches(self._screened_rate))

    @property
    def _screened_rate(self) -> float:
        return max(self.job.target, least_screened(self.job.channel))

    def _curve(self, gauged_db: float) -> Curve:
        log_rate = math.log(max(self.job.target, GAUGED_RATE))
        return Curve(gauged_db, log_rate, self.slope, is_faded(self.job.channel))

    def _set_level(self, esn0_db: float) -> None:
        esn0_db = round(round(esn0_db / _LEVEL_STEP_DB) * _LEVEL_STEP_DB, 2)
        rate, curve = self._screened_rate, self._curve(0)
        easy, screened, target = map(curve.reaches, (max(EASY, rate), rate, self.job.target))
        snrs = esn0_db + (easy - screened), esn0_db + (target - screened)
        slopes = curve.slope_at(screened), curve.slope_at(target)
        self.level = Level(rate, esn0_db, *(round(x, 2) for x in (*snrs, *slopes)))

    def _climbed(self, member: Member) -> None:
        count = min(max(_FEWEST_PARENTS, 2 * lag(self.done)), _MOST_PARENTS)
        self.recent = [*self.recent, member][-count:]
        assert self.level is not None
        best = sorted(self.recent)[: 1 + len(self.recent) // 4]
        esn0_db = sum(member.waterfall_db for member in best) / len(best)
        if self.done % lag(self.done) == 0 and abs(esn0_db - self.level.esn0_db) > _LEVEL_STEP_DB:
            self._set_level(min(max(esn0_db, self.level.esn0_db - 3), self.level.esn0_db + 3))

    def _tried(self, member: Member) -> None:
        for old in (old for old in self.leaders if old.design == member.design):
            mean = (old.esn0_db * old.trials + member.esn0_db) / (old.trials + 1)
            member = Member(round(mean, 4), member.design, trials=old.trials + 1)
        others = [old for old in self.leaders if old.design != member.design]
        self.leaders = sorted([*others, member])[:_LEADERS]

    @property
    def best(self) -> list[Member]:
        """Different codes, the best first."""
        return list({x.design: x for x in [*self.leaders, *sorted(self.recent)]}.values())

    def _order(self, index: int) -> Order:
        random, ranked = Random(f"{self.job.seed} parent {index}"), sorted(self.recent)
        if self.level is None:
            return Gauge(index, None, 0)
        if index in _GAUGES and ranked:
            return Gauge(index, ranked[0].design, self.level.easy_db)
        if self.is_deep and index >= _FIRST_TRIAL and index % _TRIAL_SPACING == 0:
            return self._trial(index, ranked, self.level)
        starts, parent = self.job.starts, None
        if 0 < index <= len(starts):
            parent = starts[index - 1]
        elif index > _RANDOM_STARTS and ranked:
            among = self.leaders if self.leaders and random.random() < _FROM_LEADERS else ranked
            parent = among[int(len(among) * 0.6 * random.random() ** 2)].design
        return Climb(index, parent, self.level, size(index))

    def _trial(self, index: int, ranked: list[Member], level: Level) -> Trial:
        """Every third is for a leader that has had few, and the others for a new code."""
        pending = (order for order in self.orders if isinstance(order, Trial))
        known = [x.design for x in self.leaders] + [x.design for x in pending]
        design = next((x for x in ranked if x.design not in known), ranked[0]).design
        if self.leaders and index % (3 * _TRIAL_SPACING) == 0:
            design = min(self.leaders[:3], key=lambda leader: leader.trials).design
        guess = self.leaders[0].esn0_db + 0.1 if self.leaders else level.target_db + 0.2
        return Trial(index, design, level.easy_db, guess if guess < math.inf else None)

    def as_json(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key != "job"}
        return state | {"orders": [(type(order).__name__, order) for order in self.orders]}

    @classmethod
    def from_json(cls, job: Search, state: dict[str, Any]) -> "Evolution":
        parts: dict[str, Any] = dict(state, level=state["level"] and Level(*state["level"]))
        parts["orders"] = [order_from_json(*order) for order in state["orders"]]
        for key in ("recent", "leaders"):
            parts[key] = [Member(x, QuasiCyclic.from_json(y), *rest) for x, y, *rest in state[key]]
        return cls(job, **parts)
