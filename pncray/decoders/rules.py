"""What it takes to write a check-node rule that runs in the vector loop."""

from pncray.decoders.belief.decoder import Propagation
from pncray.decoders.belief.logarithms import InLogarithms
from pncray.simd.elementary import exp2, log2
from pncray.simd.evaluation import evaluate
from pncray.simd.vector import fma, maximum, minimum, sqrt, where

__all__ = [
    "InLogarithms",
    "Propagation",
    "evaluate",
    "exp2",
    "fma",
    "log2",
    "maximum",
    "minimum",
    "sqrt",
    "where",
]
