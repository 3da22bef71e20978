"""A line of progress that rewrites itself, in a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

WIDTH = 30


@contextmanager
def progress_line(
    wanted: bool | None, until: float | None = None, timed: bool = True
) -> Iterator[Callable[[float, float], None]]:
    """Gives a function of the time reached and the case's end. `None` wants it where a person is watching."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    first: list[float] = []

    def show(reached: float, end: float) -> None:
        if not (watched if wanted is None else wanted):
            return
        end = end if until is None else until
        first[:] = first or [time.monotonic(), reached]
        share = min(reached / end, 1.0) if end > 0 else 1.0
        left = (time.monotonic() - first[0]) * (end - reached) / (reached - first[1]) if reached > first[1] else 0
        bar = ("#" * round(WIDTH * share)).ljust(WIDTH)
        clock = f"t = {reached:.4g} s, " if timed else ""
        print(f"\r[{bar}] {share:4.0%}  {clock}{left:.0f} s left   ", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if first:
            print("\r" + " " * 79 + "\r", end="", file=sys.stderr, flush=True)
