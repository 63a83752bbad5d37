"""What a worker process is allowed."""

from dataclasses import dataclass

from maintroute.models.checks import number, whole_number
from maintroute.solvers.process.stopping import grace_seconds
from maintroute.solvers.protocol import MAX_THREADS

DEFAULT_MEMORY_MB = 6144
DEFAULT_IMPORT_SECONDS = 60.0
SCRATCH_VARIABLE = "MAINTROUTE_SCRATCH"  # a folder that lasts as long as the worker

_THREAD_VARIABLES = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS", "RAYON_NUM_THREADS"),
)


@dataclass(frozen=True, kw_only=True)
class Isolation:
    """The limits on a router's process. They guard against accidents, and are no sandbox.

    Parameters
    ----------
    memory_mb
        The most resident memory of the router and its children, in MiB: by default 6,144.
    threads
        The router's ``search.threads``, and the size of the thread pools of OpenMP, BLAS, numba and
        their like.
    grace_seconds
        How long after the time limit an answer still counts, before the router is stopped. None
        gives 1 second plus a tenth of the limit.
    import_seconds
        The longest that a router's import may take: by default 60.
    warm_up_seconds
        The longest that its warm-up may take.
    """

    memory_mb: int = DEFAULT_MEMORY_MB
    threads: int = 1
    grace_seconds: float | None = None
    import_seconds: float = DEFAULT_IMPORT_SECONDS
    warm_up_seconds: float = 600.0

    def __post_init__(self) -> None:
        vars(self).update(
            memory_mb=whole_number("memory limit", self.memory_mb, 1),
            threads=whole_number("threads", self.threads, 1, MAX_THREADS),
            import_seconds=number("import limit", self.import_seconds, positive=True),
            warm_up_seconds=number("warm-up limit", self.warm_up_seconds, positive=True),
        )
        if self.grace_seconds is not None:
            vars(self)["grace_seconds"] = number("grace", self.grace_seconds)

    def grace(self, time_limit: float) -> float:
        """The seconds after a time limit at which a router is stopped.

        Parameters
        ----------
        time_limit
            The run's time limit, in seconds.
        """
        return grace_seconds(time_limit) if self.grace_seconds is None else self.grace_seconds


def worker_variables(isolation: Isolation, scratch: str) -> dict[str, str]:
    """A worker's environment variables. The hash seed fixes the order of sets of strings."""
    threads = dict.fromkeys(_THREAD_VARIABLES, str(isolation.threads))
    return threads | {"PYTHONHASHSEED": "0", SCRATCH_VARIABLE: scratch}
