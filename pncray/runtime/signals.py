"""Holds Ctrl-C and SIGTERM back until the counts are in a state that can be saved."""

import signal
import threading
from types import FrameType
from typing import Self

_SIGNALS = signal.SIGINT, signal.SIGTERM


class StopSignals:
    """A second Ctrl-C is not held back. The program's own handlers return at the end."""

    def __init__(self) -> None:
        self.received: int | None = None
        in_charge = threading.current_thread() is threading.main_thread()
        self._previous = {number: signal.getsignal(number) for number in _SIGNALS if in_charge}

    def __enter__(self) -> Self:
        self.listen()
        return self

    def listen(self) -> None:
        """Call this again after `ray.init`, which installs a handler of its own."""
        for number in self._previous:
            signal.signal(number, self._note)

    def _note(self, number: int, _: FrameType | None) -> None:
        if self.received == number == signal.SIGINT:
            raise KeyboardInterrupt
        self.received = number

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
