"""Sum-product with `saturate = false`."""

import numpy as np
import pytest
from support import AWGN, SKEWED, ira, point, sample

import pncray
from pncray.channel.frames import Frames
from pncray.channel.held import HeldSource
from pncray.studies.rare.splitting import split
from pncray.studies.rare.trials import Trials


def test_the_screen_changes_no_count_of_the_rule_without_limits():
    at, frames = point(ira(), SKEWED, 5.5, saturate=False), range(70, 20_070)
    decoder, held = at.decoder.build(at.code), HeldSource.taken(at.source, np.array(frames))
    screened, plain = sample(at, frames), decoder.failures(held, range(len(frames)), len(frames))
    assert len(plain.frames) > 300 and screened.frames.tolist() == (plain.frames + 70).tolist()
    assert screened.iterations == pytest.approx(plain.iterations, rel=1e-3)


def test_the_screen_doubts_the_deep_failures_that_the_limits_would_mend():
    code = pncray.make_code("ccsds", n=128, k=64)
    at = point(code, AWGN, 7, saturate=False, form="shifted", schedule="layered")
    decoder = at.decoder.build(code)
    failing = split(trials := Trials(at, decoder), 32, 5000).frames
    source, everything = trials.source_of(failing), range(len(failing))
    fast = pncray.make_decoder(code, schedule="layered", iterations=16)
    assert len(trials.decode(failing, fast).failed) < len(failing)
    rules = at.decoder.screen(code, 0), at.decoder.rule(code, 0)
    screened = decoder._screened(source, *rules, everything, len(failing))
    assert screened.frames.tolist() == list(everything)


@pytest.mark.parametrize("scale", [1, 30, 1e6])
def test_the_shifted_form_decides_as_box_plus_does_at_any_scale(scale):
    code = pncray.Code(np.vstack([ira().matrix.toarray(), np.arange(128) % 9 == 0]))
    llr = Frames(point(code, SKEWED, 5).source, np.arange(1000)).llr * scale
    first, second = (
        pncray.make_decoder(code, saturate=False, form=form, iterations=6).decode(llr)
        for form in ("box-plus", "shifted")
    )
    assert (first == second).all(axis=1).mean() > 0.995
