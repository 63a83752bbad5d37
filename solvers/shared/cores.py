"""How many cores this process can use."""


def usable_cores() -> int:
    """Those that it may run on, or fewer if a container's quota pays for fewer."""
    from loky import cpu_count  # here, as a worker is told its threads and need not load it

    return int(cpu_count())


def threads_or_all(threads: int | None) -> int:
    """What the user asked for, or else every usable core."""
    return usable_cores() if threads is None else threads
