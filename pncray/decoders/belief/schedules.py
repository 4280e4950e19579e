"""The order in which messages flow, and the memory that it takes."""

from collections.abc import Callable
from typing import NamedTuple

from pncray.common.arrays import Array
from pncray.simd.memory import Buffer
from pncray.simd.tracing import Traced, loop
from pncray.simd.vector import Value


class Layered(NamedTuple):
    """Each check, in the matrix's order, sees what the checks before it have sent."""

    beliefs: Traced

    @classmethod
    def of(cls, rows: int, memory: Callable[..., Array]) -> "Layered":
        return cls(memory(rows))

    def started(self, turn: Value) -> list[Buffer]:
        """What a new frame's channel values go into, before this turn."""
        return [self.beliefs]

    def kept_apart(self) -> list[Buffer]:
        """What holds the channel's values beside the beliefs."""
        return []

    def current(self, turn: Value) -> Buffer:
        """The beliefs before this turn."""
        beliefs: Buffer = self.beliefs
        return beliefs

    def prepared(self, turn: Value) -> tuple[Buffer, Buffer | None]:
        """The `old` and `new` beliefs of this turn's `Pass`."""
        return self.beliefs, None


class Flooding(NamedTuple):
    """Every check sees the beliefs of the iteration before.

    The two sets of beliefs take turns. They are interleaved, so a bit's pair is fetched together.
    """

    beliefs: Traced
    spacing: Traced
    channel: Traced

    @classmethod
    def of(cls, rows: int, memory: Callable[..., Array]) -> "Flooding":
        both = memory(rows, 2)
        return cls(both[:, 0], both.strides[1], memory(rows))

    def started(self, turn: Value) -> list[Buffer]:
        return [self.channel, self.current(turn)]

    def kept_apart(self) -> list[Buffer]:
        return [self.channel]

    def current(self, turn: Value) -> Buffer:
        beliefs: Buffer = self.beliefs.shifted((turn & 1) * self.spacing)
        return beliefs

    def prepared(self, turn: Value) -> tuple[Buffer, Buffer | None]:
        old, new = self.current(turn), self.current(turn + 1)
        for bit in loop(new.length):
            new[bit] = self.channel[bit]
        return old, new


Schedule = Flooding | Layered
SCHEDULES: dict[str, type[Flooding] | type[Layered]] = {"flooding": Flooding, "layered": Layered}
