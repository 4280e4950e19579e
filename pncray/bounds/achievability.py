"""What random codes of length n achieve. Each function gives ln of a block error rate."""

import numpy as np
from scipy.special import erfcx, log_ndtr

from pncray.arrays import Floats
from pncray.bounds.gallager import LN2, Gallager, Tilt
from pncray.bounds.saddlepoint import clipped_mean


def rcb(gallager: Gallager, n: Floats, rates: Floats) -> Floats:
    """Equation (18): P <= 2^(-n E_G(R))."""
    result: Floats = -n * LN2 * gallager.optimum(rates).exponent
    return result


def normal(gallager: Gallager, n: Floats, rates: Floats) -> Floats:
    """nR = n GMI - sqrt(n V) Q⁻¹(P) + (log2 n)/2, with V the information density's variance."""
    _, rho, s = gallager.optimum(np.array([gallager.rates.gmi]))
    margin = n * LN2 * (gallager.rates.gmi - rates) + np.log(n) / 2
    spread = np.sqrt(n * Tilt.of(gallager.law, rho, s).variance)
    beyond_floats = np.where(margin > 0, -np.inf, 0)
    return np.where(spread > 1e-100, log_ndtr(-margin / np.maximum(spread, 1e-100)), beyond_floats)


def rcu(gallager: Gallager, n: Floats, rates: Floats) -> Floats:
    """E[min(1, (M - 1) P(another codeword scores as high))], by two saddlepoints.

    The inner probability is e^-i times a prefactor, for the information density i. The outer
    mean is taken at Gallager's maximisers.
    """
    _, rho, s = gallager.optimum(rates)
    tilt = Tilt.of(gallager.law, rho, s)
    # Given y, the metric's own posterior puts this much on the bit that was not sent.
    doubt = -np.expm1(-tilt.loss)
    spread = n * tilt.mean(doubt * (1 - doubt) * tilt.scaled**2)
    drift = n * tilt.mean((doubt * tilt.scaled) ** 2)
    repeat = np.exp(n * np.log(np.maximum(tilt.mean(1 - doubt), 1e-300)))
    prefactor = _log_prefactor(spread, repeat)
    # The sent word's score strays from the posterior's mean, which thins the rivals near it.
    thinning = _log_prefactor(spread + rho * drift, repeat) - prefactor

    log_rivals = n * LN2 * rates + np.log(-np.expm1(-n * LN2 * rates)) + prefactor
    parts = clipped_mean(rho, log_rivals - n * LN2 * tilt.rate, n * tilt.variance)
    result: Floats = rho * log_rivals - n * LN2 * tilt.e0 + np.logaddexp(*parts) + thinning
    return np.minimum(result, 0)


def _log_prefactor(variance: Floats, repeat: Floats) -> Floats:
    """ln E[e^-W; W >= 0] for a centred W that is 0 when a rival repeats the sent word."""
    other = np.maximum(1 - repeat, 1e-300)
    result: Floats = np.log(repeat + other * erfcx(np.sqrt(variance / 2) / np.sqrt(other)) / 2)
    return result
