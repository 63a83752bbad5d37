"""Many faults in one message, so that a file can be corrected in one go."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

from maintroute.models.checks import InputError
from maintroute.models.messages import joined
from maintroute.models.wording import abridged

MOST_LISTED = 200


def listed_faults(faults: Iterable[tuple[str, str]], most: int = MOST_LISTED) -> str:
    """Pairs of a place and a cause as text: a line for each cause, with all its places."""
    places = defaultdict(list)
    for place, cause in faults:
        places[cause].append(place)
    lines = (f"{abridged(where, MOST_LISTED)}: {cause}" for cause, where in places.items())
    return abridged(lines, most, "\n  ")


@contextmanager
def collected_errors() -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """Gives ``kept``. Each `InputError` in a ``with kept():`` is held back, to be raised as one."""
    errors: list[InputError] = []

    @contextmanager
    def kept() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            errors.append(error)

    yield kept
    if errors:
        *earlier, last = errors
        lines = [joined("; ", filter(None, (error.cause, error.remedy))) for error in earlier]
        field = next((error.field for error in errors if error.field), None)
        raise InputError(joined("\n", [*lines, last.cause]), field=field, remedy=last.remedy)
