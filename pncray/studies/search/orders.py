"""What a search's workers are asked, and what they answer. An answer depends on its order alone."""

import math
from typing import Any, NamedTuple

from pncray.codes.quasi_cyclic import QuasiCyclic
from pncray.studies.search.screen import Level


class Climb(NamedTuple):
    number: int
    design: QuasiCyclic | None
    """None for a random one."""
    level: Level
    size: float


class Gauge(NamedTuple):
    """Counts a code's waterfall, to see where and how steep it is."""

    number: int
    design: QuasiCyclic | None
    esn0_db: float


class Trial(NamedTuple):
    """Finds the SNR at which a code reaches the target: roughly, or for the result."""

    number: int
    design: QuasiCyclic | str
    """Or a rival's label."""
    esn0_db: float
    """About where its rate is `EASY`."""
    guess: float | None
    is_final: bool = False


Order = Climb | Gauge | Trial


class Outcome(NamedTuple):
    design: QuasiCyclic | None
    esn0_db: float
    """For the target; from a `Gauge`, for the rate that it counts."""
    decodes: int
    seconds: float
    error_db: float = 0
    waterfall_db: float = 0
    """From a `Climb`: where its waterfall crosses the level's rate."""
    slope: float = 0
    candidates: int = 0
    distance: float = math.nan
    """From a code's first final trial: the least weight found."""


def order_from_json(kind: str, parts: list[Any]) -> Order:
    number, design, *rest = parts
    design = QuasiCyclic.from_json(design) if isinstance(design, list) else design
    if kind == "Climb":
        return Climb(number, design, Level(*rest[0]), rest[1])
    return Gauge(number, design, *rest) if kind == "Gauge" else Trial(number, design, *rest)
