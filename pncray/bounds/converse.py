"""A meta-converse on the virtual channel of equation (17), for codewords of every weight.

For any law Q of the output and any γ, a code of M words has

    P >= min over codewords c of E[min(1, γ Q(Y)/p(Y|c))] - γ/M.

For a product law Q, the mean depends on c through its weight, and its exponent is concave in
that, so the minimum lies at or next to an end.
"""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import expit

from pncray.arrays import Floats
from pncray.bounds.gallager import LN2, Tilt, softplus
from pncray.bounds.law import Law, log_sum
from pncray.bounds.saddlepoint import clipped_mean
from pncray.bounds.solve import rising_root

_SHARES_OF_ONES = np.linspace(0, 1, 5)[:, None]
_LOG_RHO_RANGE = (-7.0, 25.0)


def converse(law: Law, n: Floats, rates: Floats) -> Floats:
    """Q is the law that gives the sphere-packing exponent."""
    return _meta_converse(law, n, rates, _sphere_packing_rho(law, rates))


def ppv(law: Law, n: Floats, rates: Floats) -> Floats:
    """Q is the output law at capacity: Polyanskiy, Poor and Verdú's choice, and a weaker one."""
    return _meta_converse(law, n, rates, np.full_like(rates, np.exp(_LOG_RHO_RANGE[0])))


def _meta_converse(law: Law, n: Floats, rates: Floats, rho: Floats) -> Floats:
    """ln of the bound, for the law of Λ under exact estimates."""
    ratios = _log_ratios(law, rho)
    log_m = log_gamma = n * LN2 * rates

    def cumulants(tilt: Floats) -> list[Floats]:
        """Of ln Q(Y)/p(Y|c) for a whole word, with a row for each weight."""
        zero, one = (_cumulants(weights, ratio, tilt) for weights, ratio in ratios)
        return list(n * ((1 - _SHARES_OF_ONES) * zero + _SHARES_OF_ONES * one))

    def balance(stretched: Floats) -> tuple[Floats, Floats]:
        """Zero at the tilt where the bound's two terms have the same exponent."""
        rest = np.exp(-stretched)
        value, mean, variance = cumulants(1 - rest)
        return value + rest * mean + log_m, rest**2 * variance

    def centring(stretched: Floats) -> tuple[Floats, Floats]:
        """Zero at the saddlepoint for the γ that was found."""
        rest = np.exp(-stretched)
        _, mean, variance = cumulants(1 - rest)
        return mean + log_gamma, rest * variance

    stretched = np.broadcast_to(np.log1p(rho), (len(_SHARES_OF_ONES), len(rates)))
    for condition in (balance, centring):
        stretched = rising_root(condition, stretched, 0, _LOG_RHO_RANGE[1])
        tilt = -np.expm1(-stretched)
        log_gamma, bound = _best_gamma(tilt, cumulants(tilt), log_m)
    return bound


def _best_gamma(tilt: Floats, cumulants: list[Floats], log_m: Floats) -> tuple[Floats, Floats]:
    """ln γ and ln of the bound, with each weight's law taken as Gaussian at its tilt."""
    value, mean, variance = cumulants

    def terms(log_gamma: Floats) -> tuple[Floats, Floats]:
        """ln P(γQ > p), and ln γ Q(γQ < p), at the worst weight."""
        parts = np.array(clipped_mean(tilt, log_gamma + mean, variance)) + value + tilt * log_gamma
        worst = np.logaddexp(*parts).argmin(axis=0)
        missed, covered = parts[:, worst, np.arange(len(log_m))]
        return missed, covered

    # The bound is concave in γ, and rises while Q(γQ < p) > 1/M.
    low, high = (-mean - 10 * np.sqrt(variance)).min(axis=0) - 50, log_m
    for _ in range(60):
        middle = (low + high) / 2
        rising = terms(middle)[1] > middle - log_m
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    missed, covered = terms(low)
    spare = np.log(np.maximum(-np.expm1(np.minimum(low - log_m - covered, 0)), 1e-300))
    return low, np.minimum(np.logaddexp(missed, covered + spare), 0)


def _sphere_packing_rho(law: Law, rates: Floats) -> Floats:
    def excess(log_rho: Floats, rates: Floats) -> Floats:
        rho = np.exp(log_rho)
        tilt = Tilt.of(law, rho, 1 / (1 + rho))
        # The slope of E_0(ρ, 1/(1 + ρ)) has no term from s, which is at its best.
        return tilt.rate - rates

    low, high = _LOG_RHO_RANGE
    found = find_root(excess, (low, high), args=(rates,), tolerances={"xatol": 1e-4})
    outside = np.where(excess(np.full_like(rates, low), rates) <= 0, low, high)
    return np.exp(np.where(found.success, found.x, outside))


def _log_ratios(law: Law, rho: Floats) -> list[tuple[Floats, Floats]]:
    """For each sent bit, the log weights and ln Q(y)/p(y|c), with a row for each ρ.

    Q is proportional to (Σ P(c) p(y|c)^(1/(1 + ρ)))^(1 + ρ), and the prior P is the one that
    makes both bits equally hard to tell from Q.
    """
    column = rho[:, None]
    # Both bits' laws come from the same nodes, so their ratio is exact even deep in the tails.
    llr = law.values * (1 - 2 * law.sent)
    bits = [
        (law.log_weights + LN2 - softplus(-sign * llr), sign * llr / (1 + column), sign)
        for sign in (1, -1)
    ]

    def log_mixtures(logit: Floats) -> list[Floats]:
        odds = logit[:, None]
        return [
            softplus(-sign * odds - scaled) - softplus(-sign * odds) for _, scaled, sign in bits
        ]

    def inequality(logit: Floats) -> tuple[Floats, Floats]:
        value, slope = np.zeros((2, len(rho)))
        for (weights, scaled, sign), mixture in zip(bits, log_mixtures(logit), strict=True):
            logs = weights + column * mixture
            total = log_sum(logs)
            change = expit(-sign * logit[:, None]) - expit(-sign * logit[:, None] - scaled)
            value += sign * total / rho
            slope += (np.exp(logs - total[:, None]) * change).sum(axis=1)
        return value, slope

    logit = rising_root(inequality, np.zeros_like(rho), -5, 5)
    mixtures = log_mixtures(logit)
    # Q's total is the mean over the prior of E[mixture^ρ | c].
    zero, one = (
        log_sum(weights + column * mixture) - softplus(-sign * logit)
        for (weights, _, sign), mixture in zip(bits, mixtures, strict=True)
    )
    log_total = np.logaddexp(zero, one)[:, None]
    return [
        (weights, (1 + column) * mixture - log_total)
        for (weights, _, _), mixture in zip(bits, mixtures, strict=True)
    ]


def _cumulants(log_weights: Floats, values: Floats, tilt: Floats) -> Floats:
    """The cumulant generating function and its first two derivatives."""
    logs = log_weights + tilt[..., None] * values
    total = log_sum(logs)
    weights = np.exp(logs - total[..., None])
    mean = (weights * values).sum(axis=-1)
    return np.array([total, mean, (weights * (values - mean[..., None]) ** 2).sum(axis=-1)])
