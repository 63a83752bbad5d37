"""How much of a run is spent, by the clock or by a count of iterations."""

from math import ceil

from maintroute.solvers.protocol import Search

# The first milliseconds say little of the speed, so a spell at the usual one is counted in.
_USUAL_ITERATIONS_A_SECOND, _USUAL_SECONDS = 250_000, 0.01
_UNNOTICED_SECONDS, _MOST_KEPT_BACK = 0.01, 0.1  # the second is a share of the time limit
_PAUSE_SECONDS, _PAUSE_SHARE = 0.1, 0.002  # a long run allows for a pause of the process


class Budget:
    """With ``iterations`` given, neither the clock nor the threads decide anything.

    Attributes
    ----------
    lanes
        How many jobs cost no more than one: by the clock, one for each thread.
    """

    def __init__(self, search: Search, iterations: int | None, threads: int) -> None:
        self._search, self._iterations = search, iterations
        self.counted = iterations is not None
        self.lanes = 1 if self.counted else threads
        self._done, self._set_up, self._kept_back = 0, search.elapsed, 0.0

    def keep_back(self, seconds: float) -> None:
        """End the search earlier, for last steps that are expected to take that long."""
        limit = self._search.time_limit
        pause = min(_PAUSE_SECONDS, _PAUSE_SHARE * limit)
        self._kept_back = min(max(seconds - _UNNOTICED_SECONDS, pause), _MOST_KEPT_BACK * limit)

    @property
    def remaining(self) -> float:
        """Seconds left for searching."""
        return max(0.0, self._search.remaining - self._kept_back)

    def charged(self, jobs: int) -> int:
        """How many jobs that many count as, since an idle lane is spent too."""
        return ceil(jobs / self.lanes) * self.lanes

    def spend(self, jobs: int, iterations: int) -> None:
        """Count jobs of that many iterations each."""
        self._done += self.charged(jobs) * iterations

    @property
    def spent(self) -> float:
        """The share that is used up."""
        if self._iterations is None:
            return 1 - self.remaining / self._search.time_limit
        over = self.cut or self._done >= self._iterations
        return 1.0 if over else self._done / self._iterations

    @property
    def cut(self) -> bool:
        """Whether the time limit came before the end of the iterations."""
        if self._iterations is None:
            return False
        return self._done < self._iterations and not self.remaining

    def left(self, until: float = 1.0) -> float:
        """The iterations up to that share: by the clock, an estimate from the speed so far."""
        if self._iterations is not None:
            return max(0.0, until * self._iterations - self._done)
        usual = self.lanes * _USUAL_ITERATIONS_A_SECOND * _USUAL_SECONDS
        speed = (self._done + usual) / (self._search.elapsed - self._set_up + _USUAL_SECONDS)
        return speed * max(0.0, until - self.spent) * self._search.time_limit
