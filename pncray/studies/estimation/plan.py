"""How much work each replica does. It depends on its index, the probe and `stop.max_frames`."""

from typing import NamedTuple

GENERATION = 4
"""After so many replicas, their size doubles. After twice as many, the searches do."""
_MOST_DOUBLINGS, _FIRST_SEARCHES, _MOST_SEARCHES = 3, 4, 32
_FULL_BUDGET, _LEAST_FOR_SEARCHES = 3_000_000, 100_000
_PROBE_FRAMES, _LONG_PROBE_FRAMES, _LONG_FROM = 2**18, 2**21, 257
"""In a long code's waterfall, sampling gains little, so counting goes on further down."""
_ERRORS_IN_WATERFALL, _REPLICAS_IN_WATERFALL = 2, 2 * GENERATION
"""A short probe with so many errors shows a rate that needs no searches."""
_SEARCH_STEP_DB = 1.5
_FIRST_CROSSOVER, _LARGEST_WEIGHT = 0.5, 0.08


class Plan(NamedTuple):
    effort: float
    """1, unless the budget of decodes is too small for the first generations."""
    with_searches: bool
    probe_frames: int

    @classmethod
    def of(cls, max_frames: int, has_patterns: bool, n: int) -> "Plan":
        searches = has_patterns and max_frames >= _LEAST_FOR_SEARCHES
        effort = min(1, max_frames / _FULL_BUDGET)
        probe = _LONG_PROBE_FRAMES if is_long(n) else _PROBE_FRAMES
        return cls(effort, searches, max(1, min(probe, max_frames // 8)))

    def searches(self, index: int, probe_errors: int) -> int:
        """How many a replica goes by."""
        index -= _REPLICAS_IN_WATERFALL * self._is_in_waterfall(probe_errors)
        if index < 0 or not self.with_searches:
            return 0
        return min(_FIRST_SEARCHES << index // (2 * GENERATION), _MOST_SEARCHES)

    def fewest_replicas(self, probe_errors: int) -> int:
        return 2 if self._is_in_waterfall(probe_errors) else GENERATION

    def _is_in_waterfall(self, probe_errors: int) -> bool:
        return probe_errors >= _ERRORS_IN_WATERFALL and self.probe_frames <= _PROBE_FRAMES


def is_long(n: int) -> bool:
    return n >= _LONG_FROM


def size(index: int) -> int:
    return 1 << min(index // GENERATION, _MOST_DOUBLINGS)


def crossover(index: int) -> float:
    """The more work a point has had, the less one heavy frame of a replica can move its mean."""
    return max(_FIRST_CROSSOVER, _LARGEST_WEIGHT * sum(map(size, range(index))) / size(index))


def search_esn0_db(esn0_db: float) -> float:
    """The SNR of a point's searches. It does not depend on the job's other points."""
    return round(esn0_db / _SEARCH_STEP_DB) * _SEARCH_STEP_DB + 0.0
