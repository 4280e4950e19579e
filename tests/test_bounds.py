import math

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import SKEWED, gains_in, reference_rows

from pncray import Channel, UnreachableTarget, bounds
from pncray.channel import noise_variance

pytestmark = pytest.mark.filterwarnings("error")

gains = st.complex_numbers(min_magnitude=0.5, max_magnitude=1.5)


def received(rng, channel, c, esn0_db):
    noise = rng.normal(size=(*c.shape, 2)) @ [1, 1j] * math.sqrt(noise_variance(esn0_db))
    return channel.h_a + channel.h_b * oracle.m(c) + noise


@pytest.mark.parametrize("row", reference_rows("rcb_128_64.csv"))
def test_reference_rcb(row):
    found = bounds.required_ebn0_db(0.5, 128, float(row["bler"]), **gains_in(row))
    assert found == pytest.approx(float(row["ebn0_db"]), abs=0.005)


@pytest.mark.parametrize("row", reference_rows("awgn_bounds.csv"))
def test_reference_awgn_bounds(row):
    def needed(bound):
        target = float(row["rate"]), int(row["n"]), float(row["bler"])
        return bounds.required_ebn0_db(*target, bound, model="awgn")

    # The table's two sources chose different output laws: at n = 1000, the one at capacity.
    bound = "ppv" if (row["bound"], row["n"]) == ("converse", "1000") else row["bound"]
    assert needed(bound) == pytest.approx(float(row["ebn0_db"]), abs=float(row["tolerance_db"]))
    if bound == "ppv":
        assert needed("ppv") < needed("converse") < needed("rcu")


@settings(max_examples=25)
@given(
    gains, gains, st.complex_numbers(max_magnitude=0.3), st.floats(-3, 10), st.integers(32, 2000)
)
def test_the_bounds_are_in_order(h_a, h_b, epsilon, esn0_db, n):
    converse, rcu, rcb = (
        bounds.log10_bler(b, n, [0.1, 0.3, 0.5, 0.8], esn0_db, h_a=h_a, h_b=h_b, epsilon=epsilon)
        for b in ("converse", "rcu", "rcb")
    )
    stated_error = math.log10(1.15)
    assert (converse <= rcu + stated_error).all()
    assert (rcu <= rcb + stated_error).all()


@pytest.mark.parametrize(("k", "esn0_db"), [(16, -1), (32, 2), (32, 0)])
def test_rcu_against_monte_carlo(k, esn0_db):
    """Rivals are drawn where they matter, from a tilted law, and weighted back."""
    rng, n, draws = np.random.default_rng(1), 64, 20_000
    c = rng.integers(0, 2, (draws, n))
    favour = SKEWED.llr(received(rng, SKEWED, c, esn0_db), esn0_db) * oracle.m(c)
    tilt = np.full((draws, 1), 0.5)
    for step in 0.5 ** np.arange(1, 12):
        tilt += step * 2 * np.sign((favour * special.expit(-tilt * favour)).sum(1, keepdims=True))
        tilt = tilt.clip(0)
    normaliser = np.exp((np.logaddexp(0, -tilt * favour) - math.log(2)).sum(axis=1))
    differs, pairwise = special.expit(-tilt * favour), np.zeros(draws)
    for _ in range(60):
        behind = (favour * (rng.random((draws, n)) < differs)).sum(axis=1)
        pairwise += (behind <= 0) * np.exp(tilt[:, 0] * np.minimum(behind, 0)) * normaliser / 60
    samples = np.minimum(1, (2**k - 1) * pairwise)
    assert samples.std() / math.sqrt(draws) < 0.03 * samples.mean()
    found = bounds.bler("rcu", n, k / n, esn0_db, h_b=0.6 + 0.5j, epsilon_a=0.1j, epsilon_b=-0.15)
    assert found == pytest.approx(samples.mean(), rel=0.15)


def test_the_converse_holds_at_every_weight_and_is_tight_at_the_worst():
    """By Monte Carlo, with the capacity-achieving output law found by Blahut and Arimoto."""
    rng, n, k, esn0_db, draws = np.random.default_rng(1), 64, 32, 0, 60_000
    signs = np.array([1, -1])[:, None, None]
    c = np.arange(2)[:, None, None] + np.zeros((draws, n), int)
    favour = Channel().llr(received(rng, Channel(), c, esn0_db), esn0_db) * signs
    prior = np.full((2, 1, 1), 0.5)
    for _ in range(8):
        divergence = -np.log(prior + prior[::-1] * np.exp(-favour[:, :5000])).mean(
            (1, 2), keepdims=True
        )
        prior = prior * np.exp(divergence) / (prior * np.exp(divergence)).sum()
    ratio = np.log(prior + prior[::-1] * np.exp(-favour))
    log_gamma = k * math.log(2) - np.linspace(0, 8, 41)[:, None]
    means = [
        np.exp(np.minimum(0, log_gamma + ratio[1, :, :w].sum(1) + ratio[0, :, w:].sum(1))).mean(1)
        for w in range(0, n + 1, 8)
    ]
    per_weight = np.array(means) - np.exp(log_gamma[:, 0]) / 2**k
    found = bounds.bler("ppv", n, k / n, esn0_db)
    assert found == pytest.approx(per_weight.min(axis=0).max(), rel=0.15)
    assert found < per_weight[4].max() / 1.15


def test_tiny_values_survive_as_logarithms():
    assert bounds.bler("rcb", 10_000, 0.5, 30) == 0
    for bound in ("rcb", "rcu"):
        assert bounds.log10_bler(bound, 10_000, 0.5, 30) == pytest.approx(-5000 * math.log10(2))


@pytest.mark.parametrize("channel", [{}, {"h_b": 1j, "epsilon": 0.1}, {"h_b": 0}], ids=str)
@pytest.mark.parametrize("bound", ["rcb", "rcu", "normal", "converse", "ppv"])
def test_bounds_fall_from_minus_20_to_40_db(bound, channel):
    logs = bounds.log10_bler(bound, 128, 0.5, np.arange(-20, 41, 10), **channel)
    assert logs[0] == pytest.approx(0, abs=1e-6)
    assert (logs[1:] <= logs[:-1] + 1e-6).all()


@pytest.mark.parametrize("bound", ["rcb", "rcu", "normal", "converse"])
def test_inverse_questions_invert(bound):
    ebn0_db = bounds.required_ebn0_db(0.4, 200, 1e-3, bound, epsilon=0.2j)
    esn0_db = ebn0_db + 10 * math.log10(0.4)
    assert bounds.bler(bound, 200, 0.4, esn0_db, epsilon=0.2j) == pytest.approx(1e-3, rel=1e-4)
    assert bounds.highest_rate(200, esn0_db, 1e-3, bound, epsilon=0.2j) == pytest.approx(
        0.4, abs=1e-5
    )
    loss = ebn0_db - bounds.required_ebn0_db(0.4, 200, 1e-3, bound)
    assert bounds.mismatch_loss_db(0.4, 200, 1e-3, bound, epsilon=0.2j) == pytest.approx(loss)


def test_unreachable_targets_say_why():
    with pytest.warns(UnreachableTarget, match="levels off at 0.0039"):
        assert bounds.required_ebn0_db(0.5, 16) == math.inf
    with pytest.warns(UnreachableTarget, match="the GMI is 0"):
        assert bounds.mismatch_loss_db(0.5, epsilon_b=-2) == math.inf
    with pytest.warns(UnreachableTarget, match="for one bit"):
        assert math.isnan(bounds.highest_rate(128, -15))
