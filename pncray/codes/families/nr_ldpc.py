"""One code block of 5G's data channel: 3GPP TS 38.212, 5.2.2, 5.3.2, 5.4.2.1 and 7.2.2."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import model_validator

from pncray.codes.code import Code
from pncray.codes.families.base import Ldpc
from pncray.codes.rate_matching import RateMatched
from pncray.codes.standards import lifted, sections

_LIFTINGS = {
    a << j: shift_set
    for shift_set, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for j in range(8)
    if a << j <= 384
}
_INFORMATION_COLUMNS, _LARGEST_K = {1: 22, 2: 10}, {1: 8448, 2: 3840}
_CORE_ROWS = 4
_MOST_REPETITIONS = 16


class NrLdpc(Ldpc):
    """5G's LDPC code (3GPP TS 38.212): redundancy version 0, without CRC or interleaver."""

    @property
    def is_just_a_matrix(self) -> bool:
        return False

    @property
    def base_graph(self) -> int:
        is_second = self.k <= 292 or (self.k <= 3824 and 100 * self.k <= 67 * self.n)
        return 2 if is_second or 4 * self.k <= self.n else 1

    @property
    def lifting_size(self) -> int:
        columns = 10 if self.k > 640 else 9 if self.k > 560 else 8 if self.k > 192 else 6
        columns = _INFORMATION_COLUMNS[1] if self.base_graph == 1 else columns
        return min(z for z in _LIFTINGS if columns * z >= self.k)

    @model_validator(mode="after")
    def _is_one_code_block(self) -> Self:
        if self.k > _LARGEST_K[self.base_graph]:
            raise ValueError(
                f"one code block has k from 1 to {_LARGEST_K[1]}, and at rates of 1/4 or less, to "
                f"{_LARGEST_K[2]}; k = {self.k} would be segmented"
            )
        return self

    def facts(self) -> Iterator[str]:
        yield f"base graph {self.base_graph}, Z = {self.lifting_size}, no CRC"

    def warnings(self, code: Code) -> Iterator[str]:
        yield from super().warnings(code)
        if (times := self.n / (code.n - len(code.copies))) > _MOST_REPETITIONS:
            yield f"n counts the bits of one frame, so each bit is repeated {times:.0f} times"

    def construct_code(self) -> Code:
        """The fillers are known zeros, and are left out. So are checks whose parity is not sent."""
        z, base = self.lifting_size, sections("nr_ldpc")[str(self.base_graph)]
        first_parity = _INFORMATION_COLUMNS[self.base_graph] * z
        fillers, whole = first_parity - self.k, self.k + len(base) * z
        sent = np.resize(np.arange(min(2 * z, self.k), whole), self.n)
        n = max(int(sent.max()) + 1, self.k + _CORE_ROWS * z)
        checks = [
            [
                bit if bit < self.k else bit - fillers
                for bit in check
                if not self.k <= bit < first_parity
            ]
            for check in lifted(base, z, _LIFTINGS[z])[: n - self.k]
        ]
        return RateMatched(n, checks, sent)
