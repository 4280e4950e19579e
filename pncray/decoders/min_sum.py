"""The min-sum algorithm, scaled and offset."""

from collections.abc import Mapping
from typing import Annotated, cast

import numpy as np
from pydantic import Field, model_validator

from pncray.codes.code import Code
from pncray.common.constants import LN2
from pncray.common.settings import Number, Whole, folded, whole
from pncray.decoders.belief.decoder import Propagation
from pncray.decoders.belief.fixed_point import FixedPoint, two_smallest
from pncray.decoders.belief.graph import UNROLLED_DEGREES
from pncray.decoders.belief.logarithms import InLogarithms
from pncray.decoders.belief.rule import Reply, Rule, Summary
from pncray.simd.elementary import SIGN_BIT
from pncray.simd.vector import Value, full, where

_NO_INPUT = 2**31 - 2**23 - 1
"""The bits of the largest float."""


class MinSum(Propagation):
    """A check sends max(`scale` min|L| - `offset`, 0), with the offset in nats."""

    scale: Annotated[Number, Field(gt=0, le=1)] = 1.0
    offset: Annotated[Number, Field(ge=0, le=1000)] = 0.0

    bits: Annotated[Whole, Field(ge=2, le=16)] | None = None
    """Of a message and a channel value, with its sign, for fixed point."""
    belief_bits: Annotated[Whole, Field(ge=2, le=16)] | None = None
    step: Annotated[Number, Field(ge=1e-6, le=1000)] | None = None
    """What an integer of 1 stands for, in nats."""

    @model_validator(mode="before")
    @classmethod
    def _with_fixed_point_defaults(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        keys = {key: value for key, value in folded(table).items() if value is not None}
        if "bits" not in keys:
            for key in sorted(keys.keys() & {"belief_bits", "step"}):
                raise ValueError(f"{key} is for fixed point, and needs bits")
            return table
        bits = min(max(whole(keys["bits"]), 2), 16)
        if whole(keys.get("belief_bits", bits)) < bits:
            raise ValueError(f"belief_bits must be at least bits, {bits}")
        return {"belief_bits": min(bits + 2, 16), "step": 2.0 ** (2 - bits // 2)} | keys

    @property
    def lane_type(self) -> type:
        return np.int16 if self.bits else np.float32

    def rule(self, code: Code, wrong_llr: float) -> Rule:
        if self.bits and self.belief_bits and self.step:
            sizes = self.bits, self.belief_bits, self.step
            return cast(Rule, FixedPoint.of(*sizes, self.scale, self.offset))
        return Smallest(self.scale, self.offset / LN2)


class Smallest(InLogarithms):
    """A survey holds the two smallest magnitudes, and the sign of all."""

    @property
    def unrolled_degrees(self) -> range:
        return UNROLLED_DEGREES

    def unseen(self) -> Summary:
        return full(_NO_INPUT), full(_NO_INPUT), full(0)

    def seeing(self, survey: Summary, extrinsic: Value) -> Summary:
        return two_smallest(survey, abs(extrinsic).bits, extrinsic.bits)

    def reply(self, survey: Summary) -> Reply:
        least, second, sign = survey
        usual, to_the_least = (
            self.absorb(full(0.0), (size.floats, sign.floats))[1] for size in (least, second)
        )

        def answer(belief: Value, extrinsic: Value) -> tuple[Value, Value]:
            chosen = where(abs(extrinsic).bits.equals(least), to_the_least, usual)
            message = (chosen.bits ^ (extrinsic.bits & SIGN_BIT)).floats
            return belief + message, message

        return answer
