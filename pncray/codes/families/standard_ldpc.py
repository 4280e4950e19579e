"""Quasi-cyclic LDPC codes of which a standard has a few sizes."""

from typing import ClassVar, Self

from pydantic import model_validator

from pncray.codes.code import Code
from pncray.codes.families.base import Ldpc
from pncray.codes.matrix import Matrix
from pncray.codes.standards import lifted, sections


class _Tabled(Ldpc):
    table: ClassVar[str]

    @model_validator(mode="after")
    def _is_in_the_standard(self) -> Self:
        sizes = [tuple(map(int, heading.split())) for heading in sections(self.table)]
        if (self.n, self.k) not in sizes:
            sizes.sort(key=lambda size: abs(size[0] - self.n) + abs(size[1] - self.k))
            nearest = ", ".join(map(str, sizes[:3]))
            raise ValueError(
                f"{self.family} has no ({self.n}, {self.k}); its nearest (n, k) are {nearest}"
            )
        return self

    def construct_code(self) -> Code:
        base = sections(self.table)[f"{self.n} {self.k}"]
        return Code(Matrix.from_rows(self.n, lifted(base, (self.n - self.k) // len(base))))


class Wifi(_Tabled):
    """The LDPC codes of IEEE 802.11n."""

    table = "wifi"


class Ccsds(_Tabled):
    """The telecommand codes of CCSDS 231.1-O-1."""

    table = "ccsds"
