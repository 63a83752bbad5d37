"""Counts and lists, as messages say them."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """``1 run``, ``2 runs``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def abridged(items: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    """The first few items, and how many more there are."""
    names = list(items)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest
