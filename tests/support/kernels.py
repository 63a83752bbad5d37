"""A kernel for tests of compilation."""

from maintroute.solvers.shared.jit import kernel


def uncached_doubler():
    """A new kernel that has no file, so that numba has nowhere to cache it."""
    scope = {}
    exec("def double(x): return 2 * x", scope)
    return kernel(scope["double"])
