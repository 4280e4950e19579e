"""Error rates and their intervals, from counts."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from pncray.arrays import Floats
from pncray.results.variables import describe

ERRORS_BEHIND = {"bler": "block_errors", "exchange_bler": "exchange_errors"}


def interval(errors: ArrayLike, frames: ArrayLike) -> tuple[Floats, Floats]:
    """The 95% Clopper-Pearson interval; NaN without frames.

    It also covers when a run stops at a set number of errors: the exact interval for that rule
    has the same lower end, and a lower upper one.

    >>> print(f"{interval(0, 1000)[1]:.5f}")
    0.00368
    """
    wrong, total = np.asarray(errors, float), np.asarray(frames, float)
    right = total - wrong
    low = np.where(wrong > 0, betaincinv(np.maximum(wrong, 1), right + 1, 0.025), 0)
    high = np.where(right > 0, betaincinv(wrong + 1, np.maximum(right, 1), 0.975), 1)
    return np.where(total > 0, low, np.nan), np.where(total > 0, high, np.nan)


def add_rates(dataset: xr.Dataset) -> None:
    frames = dataset.frames.where(dataset.frames > 0)
    for rate, errors in ERRORS_BEHIND.items():
        if errors in dataset:
            low, high = interval(dataset[errors], dataset.frames)
            dataset[rate] = dataset[errors] / frames
            dataset[f"{rate}_low"], dataset[f"{rate}_high"] = (
                (frames.dims, low),
                (frames.dims, high),
            )
    dataset["ber"] = dataset.bit_errors / frames / dataset.k
    if "exchange_errors" in dataset:
        delivered = 2 - (dataset.errors_at_a + dataset.errors_at_b) / frames
        dataset["goodput"] = delivered * dataset.rate / 2
    describe(dataset)
