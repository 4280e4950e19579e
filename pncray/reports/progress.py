"""Progress of a run: live in a terminal or notebook, and as plain lines in a log."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from itertools import islice

import numpy as np
from rich.console import Group
from rich.live import Live
from rich.text import Text

from pncray.job.jobs import Simulation
from pncray.reports.terminal import console, duration, interval_text, short, table
from pncray.results.rates import interval
from pncray.scheduling.work import Work

_HEADINGS = ("point", "frames", "errors", "rate", "95%", "frames/s", "left")
_MOST_ROWS = 10
_LOG_SECONDS = 10
_WAITING = "waiting: the cluster has no free CPU"


class Progress:
    """Puts the state of the work into words."""

    def __init__(self, work: Work) -> None:
        self._work, self._began = work, time.monotonic()
        self._history: dict[int, deque[tuple[float, int]]] = {}

    def headline(self, workers: int, waiting: bool) -> str:
        scheduler, theory = self._work.scheduler, self._work.theory
        parts = [duration(time.monotonic() - self._began)]
        if scheduler:
            total = len(scheduler.tallies)
            parts.append(f"{total - scheduler.unfinished:,} of {total:,} points done")
        if theory.unfinished or not scheduler:
            what = "bounds" if scheduler else "grid"
            parts.append(f"{what} {100 * (theory.total - theory.unfinished) // theory.total}% done")
        if workers and not scheduler:
            parts.append(f"{duration(theory.seconds_left / workers)} left")
        parts.append(_WAITING if waiting else f"{workers} worker{'s' * (workers != 1)}")
        return ", ".join(parts)

    def rows(self) -> list[tuple[str, ...]]:
        """One for each point that is being worked on."""
        scheduler, now = self._work.scheduler, time.monotonic()
        if not scheduler:
            return []
        begun = (point for point, demand in scheduler.active.items() if demand.tally.frames)
        points = sorted(islice(begun, _MOST_ROWS))
        self._history = {point: self._history.get(point, deque(maxlen=20)) for point in points}
        rows: list[tuple[str, ...]] = []
        for point, history in self._history.items():
            demand = scheduler.active[point]
            frames, errors = demand.tally.frames, demand.tally.errors
            history.append((now, frames))
            speed = (frames - history[0][1]) / (now - history[0][0] + 1e-9)
            left = max(demand.forecast - frames, 0) / speed if speed else math.inf
            ends = interval_text(*map(float, interval(errors, frames)))
            numbers = short(frames), str(errors), f"{errors / frames:.2e}", ends
            rows.append(
                (self._name(point), *numbers, short(speed) if speed else "-", duration(left))
            )
        return rows

    def _name(self, point: int) -> str:
        job = self._work.job
        assert isinstance(job, Simulation)
        *places, snr = np.unravel_index(point, job.shape)
        labels = [
            f"ε={values[place]}" if axis == "epsilon" else values[place]
            for (axis, values), place in zip(job.axes.items(), places, strict=False)
            if len(values) > 1
        ]
        return " ".join([*labels, f"{job.snrs[snr]:g} dB"])


@contextmanager
def showing(work: Work, enabled: bool) -> Iterator[Callable[[int, bool], None]]:
    """Yields a function to call now and then, with the workers and whether the run is waiting."""
    screen, progress = console(stderr=True), Progress(work)
    if not enabled:
        yield lambda workers, waiting: None
    elif screen.is_jupyter:
        yield from _in_notebook(progress)
    elif screen.is_terminal and not screen.is_dumb_terminal:
        with Live(Text(""), console=screen, transient=True, auto_refresh=False) as live:

            def redraw(workers: int, waiting: bool) -> None:
                rows, headline = progress.rows(), Text(progress.headline(workers, waiting))
                live.update(
                    Group(headline, table(_HEADINGS, rows)) if rows else headline, refresh=True
                )

            yield redraw
    else:
        yield _Log(progress)


def _in_notebook(progress: Progress) -> Iterator[Callable[[int, bool], None]]:
    from IPython.display import HTML, display

    handle = display(HTML(""), display_id=True)

    def redraw(workers: int, waiting: bool) -> None:
        text = "\n".join([progress.headline(workers, waiting), *map(_line, progress.rows())])
        handle.update(HTML(f"<pre>{escape(text)}</pre>"))

    try:
        yield redraw
    finally:
        handle.update(HTML(f"<pre>{escape(progress.headline(0, False).rpartition(',')[0])}</pre>"))


class _Log:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._screen = progress, console(stderr=True)
        self._next, self._was_waiting = time.monotonic() + _LOG_SECONDS / 2, False

    def __call__(self, workers: int, waiting: bool) -> None:
        rows = self._progress.rows()
        if time.monotonic() >= self._next or waiting > self._was_waiting:
            self._next = time.monotonic() + _LOG_SECONDS
            self._screen.print(
                self._progress.headline(workers, waiting), *map(_line, rows), sep="\n"
            )
        self._was_waiting = waiting


def _line(row: tuple[str, ...]) -> str:
    return "  {}: {} frames, {} errors, rate {} ({}), {} frames/s, {} left".format(*row)
