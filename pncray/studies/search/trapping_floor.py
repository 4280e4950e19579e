"""A code's error floor, in a fraction of a second: its trapping sets, with importance sampling.

This is the first stage of a rare estimate. At 1e-12, the union bound over a good short code's
lightest codewords is often under a tenth of its rate, and the hard frames do not show the rest.
"""

from pncray.studies.error_rates.point import Point
from pncray.studies.estimation.importance_sampling import clipped
from pncray.studies.estimation.pattern_library import PatternLibrary
from pncray.studies.estimation.pattern_search import PatternSearch
from pncray.studies.estimation.proposals import ShiftedPatterns
from pncray.studies.estimation.sample_space import SampleSpace

_EFFORT, _DRAWS = 0.4, 2500


def trapping_floor(point: Point) -> tuple[float, int]:
    """With the decodes that it took. The largest weights are cut, so it is steady, but low."""
    space = SampleSpace(point, point.decoder.build(point.code), "floor")
    library = PatternLibrary.of(space, [PatternSearch(space, _EFFORT).run()])
    if not len(library.patterns):
        return 0, space.decodes
    proposal = ShiftedPatterns(space, library)
    frames = proposal.draw(_DRAWS)
    ratios = proposal.ratios(frames.take(space.decode(frames).failed)).sum(axis=0)
    return float(clipped(1 / (_DRAWS * ratios + 1e-100)).sum()), space.decodes
