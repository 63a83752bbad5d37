"""How much of a run is spent, by the clock or by a count of iterations."""

from maintroute.solvers.protocol import Search

_SLICE = 1000  # iterations between two looks at the clock


class Budget:
    """With ``iterations`` given, the clock decides nothing unless the time limit cuts the run."""

    def __init__(self, search: Search, iterations: int | None) -> None:
        self._search = search
        self._iterations = iterations
        self.done = 0

    @property
    def spent(self) -> float:
        """The share that is used up."""
        if not self._search.remaining:
            return 1.0
        if self._iterations is None:
            return self._search.elapsed / self._search.time_limit
        return self.done / self._iterations if self._iterations else 1.0

    def take(self) -> int:
        """The number of iterations to run next."""
        count = _SLICE
        if self._iterations is not None:
            count = min(count, 1 + self._iterations // 20, self._iterations - self.done)
        self.done += count
        return count
