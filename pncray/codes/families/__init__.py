"""The code families, by the name that a job file gives them."""

from pncray.codes.families.base import CodeSettings
from pncray.codes.families.convolutional import Convolutional
from pncray.codes.families.cyclic import Bch, Golay, Hamming
from pncray.codes.families.ldpc import Ira, Regular
from pncray.codes.families.random_linear import RandomLinear

FAMILIES: dict[str, type[CodeSettings]] = {
    "ira": Ira,
    "regular": Regular,
    "hamming": Hamming,
    "golay": Golay,
    "bch": Bch,
    "convolutional": Convolutional,
    "random": RandomLinear,
}
