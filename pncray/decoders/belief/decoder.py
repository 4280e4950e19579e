"""A belief-propagation decoder, and the settings that all its rules share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pncray.arrays import Bits
from pncray.channel import worst_llr
from pncray.codes.code import Code
from pncray.codes.families.random_linear import Ensemble
from pncray.decoders.base import Decoder, DecoderSettings, Failures
from pncray.decoders.belief.lanes import Lanes, Log, propagate
from pncray.decoders.belief.rule import Rule
from pncray.decoders.ordered_statistics import Order, Osd
from pncray.kernels.feeds import Feed, Given
from pncray.kernels.frames import Frames, Observation
from pncray.kernels.source import Source
from pncray.settings import Name, Whole


class Propagation(DecoderSettings):
    schedule: Annotated[Literal["flooding", "layered"], Name] = "flooding"
    iterations: Annotated[Whole, Field(ge=1, le=1_000_000)] = 50
    osd_order: Order | None = None
    """A frame that has not converged goes on to ordered statistics, from the channel's LLRs."""

    @abstractmethod
    def rule(self, code: Code, wrong_llr: float) -> Rule:
        """`wrong_llr` is how large an LLR of the wrong sign may be."""

    def given(self, seen: Observation) -> Given:
        return Given.of(seen.llr)

    def fallback(self) -> Osd | None:
        return None if self.osd_order is None else Osd(algorithm="osd", order=self.osd_order)

    def check(self, code: Code) -> None:
        if isinstance(code, Ensemble):
            raise ValueError("an ensemble has no sparse graph; use max-metric or osd")
        if fallback := self.fallback():
            fallback.check(code)

    def build(self, code: Code) -> Decoder:
        return PropagationDecoder(code, self)


class PropagationDecoder(Decoder):
    """A frame ends after the first iteration whose decision satisfies every check."""

    def __init__(self, code: Code, settings: Propagation) -> None:
        super().__init__(code, settings)
        self._settings = settings
        self._lanes = Lanes.of(code, settings.schedule, settings.joint)
        fallback = settings.fallback()
        self._fallback = fallback.build(code) if fallback else None

    @property
    def stride(self) -> int:
        return 2**20

    def failures(self, source: Source, frames: range, enough: int) -> Failures:
        rule = self._settings.rule(self.code, worst_llr(source.channel, source.esn0_db))
        found = self._propagate(source.feed(with_a=self.joint), rule, frames, enough)
        if not self._fallback or found.undetected.all():
            return found
        stuck = ~found.undetected
        seen = Frames(source, found.frames[stuck])
        found.patterns[stuck] = self._fallback.decide(seen) ^ seen.c
        still = np.flatnonzero(found.patterns.any(axis=1))
        return replace(
            found,
            frames=found.frames[still],
            patterns=found.patterns[still],
            undetected=np.ones(len(still), bool),
        )

    def decide(self, seen: Observation) -> Bits:
        count = len(seen.llr)
        rule = self._settings.rule(self.code, np.abs(seen.llr).max())
        self._lanes.staged_truth[:] = 0
        found = self._propagate(self._settings.given(seen), rule, range(count), count)
        decisions = np.zeros((count, self.code.n), np.uint8)
        decisions[found.frames] = found.patterns
        if self._fallback:
            stuck = found.frames[~found.undetected]
            decisions[stuck] = self._fallback.decode(seen.llr[stuck])
        return decisions

    def _propagate(self, feed: Feed, rule: Rule, frames: range, enough: int) -> Failures:
        log = Log.of(self.code.n, enough)
        stop, count, iterations = propagate(
            feed, rule, self._lanes, frames.start, frames.stop, self._settings.iterations, log
        )
        order = np.argsort(log.frames[:count])
        words = log.patterns[order].view(np.uint8)
        patterns = np.unpackbits(words, axis=1, count=self.code.n, bitorder="little")
        return Failures(stop, log.frames[order], patterns, log.converged[order], iterations)
