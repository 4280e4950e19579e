import numba
import numpy as np

from pncray.simd.elementary import log2_of_ratio
from pncray.simd.memory import lane_array
from pncray.simd.tracing import loop, traced
from pncray.simd.vector import full


def test_the_logarithm_of_a_ratio_is_good_to_its_last_bits():
    @traced
    def logarithms(x, y, out):
        for i in loop(out.length):
            out[i] = log2_of_ratio(x[i], y[i], full(0.0))

    kernel, random = logarithms.built, np.random.default_rng(1)
    x, y, out = (lane_array(2000) for _ in range(3))
    x[:] = 2 ** random.uniform(0, 6, x.shape)
    y[:] = x / 2 ** (random.uniform(-0.2, 1, x.shape) ** 5 * 120)
    numba.njit(lambda x, y, out: kernel(x, y, out))(x, y, out)
    np.testing.assert_allclose(out, np.log2(x.astype(float) / y), rtol=1e-7, atol=2.5e-7)
