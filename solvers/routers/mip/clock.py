"""Deadlines for the stages of a run."""

import time


class Clock:
    """Counts down from ``seconds``."""

    def __init__(self, seconds: float) -> None:
        self._end = time.perf_counter() + seconds

    @property
    def remaining(self) -> float:
        """Seconds left, and 0 once the time is up."""
        return max(0.0, self._end - time.perf_counter())

    def part(self, share: float, at_most: float = float("inf")) -> "Clock":
        """A clock for that share of the time that is left."""
        return Clock(min(share * self.remaining, at_most))
