"""One point's estimate from start to end, in the calling process."""

from itertools import count

from pncray.decoders.base import Decoder
from pncray.studies.error_rates.point import Point
from pncray.studies.estimation.confidence import Estimate
from pncray.studies.estimation.pattern_search import PatternSearch
from pncray.studies.estimation.patterns import Patterns
from pncray.studies.estimation.plan import GENERATION, Plan
from pncray.studies.estimation.replica import replica
from pncray.studies.estimation.sample_space import SampleSpace, has_patterns

_DECODES = 6e5
"""Over the square of the precision, this is the budget."""


def estimate(
    point: Point, decoder: Decoder, precision: float, probe_errors: int, is_rough: bool
) -> tuple[Estimate, int]:
    """With the decodes that it took. A rough one may rest on two replicas."""
    plan = Plan.of(10**8, has_patterns(point), point.code.n_sent)
    fewest = 2 if is_rough else GENERATION
    searches: list[Patterns] = []
    replicas, decodes = [], 0
    for index in count():
        while len(searches) < plan.searches(index, probe_errors):
            space = SampleSpace(point, decoder, "search", len(searches))
            searches.append(PatternSearch(space, plan.effort).run())
            decodes += space.decodes
        space = SampleSpace(point, decoder, "replica", index)
        replicas.append(replica(space, searches, index, plan.effort))
        found, decodes = Estimate.of(replicas, 0, fewest), decodes + space.decodes
        if (not found.doubt and found.precision <= precision) or decodes > _DECODES / precision**2:
            break
    return found, decodes
