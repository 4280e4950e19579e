"""What a schedule needs from a check-node rule."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from pncray.channel.evidence import Reader
from pncray.simd.vector import Value

Summary = tuple[Value, ...]
"""What is known about the XOR of some bits, in whatever form combines fastest."""


class Rule(Reader, Protocol):
    """A rule is a named tuple of its parameters, with these traced methods."""

    @property
    def unrolled_degrees(self) -> range:
        """The checks that get code of their own: faster to run, and slower to compile."""

    def both(self, first: Value, second: Value) -> Value:
        """What two readings of one bit say together."""

    def without(self, belief: Value, stored: Value) -> Value:
        """The belief with an earlier message taken out. `neutral` stands for no message."""

    def summary(self, extrinsic: Value) -> Summary: ...

    def nothing(self) -> Summary:
        """The XOR of no bits, which is surely 0."""

    def combine(self, first: Summary, second: Summary) -> Summary: ...

    def absorb(self, belief: Value, others: Summary) -> tuple[Value, Value]:
        """The belief with a check's message taken in, and what to store for `without`."""

    def is_one(self, belief: Value) -> Value: ...


@runtime_checkable
class Surveying(Protocol):
    """A rule that looks at all of a check's inputs before it combines them."""

    def unseen(self) -> Summary: ...

    def seeing(self, survey: Summary, extrinsic: Value) -> Summary: ...

    def at_check(self, survey: Summary) -> Rule:
        """The rule for this one check."""


Reply = Callable[[Value, Value], tuple[Value, Value]]
"""From an edge's belief and its extrinsic, to what `Rule.absorb` returns."""


@runtime_checkable
class Replying(Protocol):
    """A rule whose messages follow from a survey of the inputs, with nothing to combine."""

    def unseen(self) -> Summary: ...

    def seeing(self, survey: Summary, extrinsic: Value) -> Summary: ...

    def reply(self, survey: Summary) -> Reply: ...


@runtime_checkable
class Doubting(Protocol):
    """A rule that gives a frame up, as failed, where it cannot vouch for the outcome.

    That is at a check whose inputs conflict, with at most one of them moderate.
    """

    def conflicts(self, whole: Summary) -> Value:
        """From the summary of all of a check's inputs."""

    def is_moderate(self, extrinsic: Value) -> Value: ...
