"""What the library tells a front end: messages, notices, and long waits.

Messages name settings as data, for each front end to say in its words.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from logging import LogRecord, getLogger
from threading import get_ident

NOTICES = getLogger("maintroute")  # where users and front ends listen
COMPILING = "compiling %s; this is off the clock, and is cached"  # a notice of no run or plan
NO_TEXT = "\ud800"  # no text holds half a surrogate pair, so it can mark a place in one

Wait = AbstractContextManager[Callable[[int, int], None]]

_display: Callable[[str], Wait] | None = None


@dataclass(frozen=True)
class Setting:
    """A setting that a message names. Its ``str`` is for a Python caller.

    Attributes
    ----------
    name
        Its keyword in the Python API.
    value
        The value that the message speaks of: None for none, and ``...`` for one of the user's.
    """

    name: str
    value: object = None

    def __str__(self) -> str:
        if self.value is None or self.value is ...:
            return f"`{self.name}`"
        return f"`{self.name}={self.value!r}`"


Wording = Callable[[Setting], str]


class Message:
    """A template and its arguments, as `logging` takes them. These may be settings or messages.

    Text from a user goes in the arguments, and never in the template.
    """

    def __init__(self, template: str, *arguments: object) -> None:
        self._template, self._arguments = template, arguments

    def __str__(self) -> str:
        return self.worded(str)

    def worded(self, wording: Wording) -> str:
        """The text, with each setting as ``wording`` says it."""
        if not self._arguments:
            return self._template
        return self._template % tuple(_worded(item, wording) for item in self._arguments)

    def pieces(self) -> list[str | Setting]:
        """The text between its settings, and those, in order. `joined` puts them together."""
        first, *later = self.worded(lambda _: NO_TEXT).split(NO_TEXT)
        return [first, *(p for pair in zip(self.settings(), later, strict=True) for p in pair)]

    def settings(self) -> Iterator[Setting]:
        """The settings that it names, in order."""
        for item in self._arguments:
            if isinstance(item, Message):
                yield from item.settings()
            elif isinstance(item, Setting):
                yield item


Text = str | Message


def joined(separator: str, parts: Iterable[Text | Setting]) -> Message:
    """The parts as one message."""
    items = tuple(parts)
    return Message(separator.join(["%s"] * len(items)), *items)


def notify(template: str, *arguments: object) -> None:
    """Give a notice. As in a `Message`, text from a user goes in the arguments."""
    NOTICES.warning(template, *arguments, stacklevel=2)


@contextmanager
def unnoticed() -> Iterator[None]:
    """Drop this thread's notices, for work that the user did not ask about."""
    thread = get_ident()

    def of_another(record: LogRecord) -> bool:
        return record.thread != thread

    NOTICES.addFilter(of_another)
    try:
        yield
    finally:
        NOTICES.removeFilter(of_another)


def notice_text(record: LogRecord, wording: Wording) -> str:
    """A logged notice, with each setting among its arguments as ``wording`` says it."""
    if not isinstance(record.args, tuple):
        return record.getMessage()
    return Message(str(record.msg), *record.args).worded(wording)


def _worded(item: object, wording: Wording) -> object:
    if isinstance(item, Setting):
        return wording(item)
    return item.worded(wording) if isinstance(item, Message) else item


def show_waits(display: Callable[[str], Wait]) -> None:
    """From now on, enter ``display(label)`` for each wait."""
    global _display
    _display = display


def waiting(label: str) -> Wait:
    """A wait, and the function ``(done, total)`` that says how far it has come."""
    return _display(label) if _display else nullcontext(lambda done, total: None)


def counted(number: int, noun: str) -> str:
    """``1 run``, ``2 runs``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def abridged(items: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    """The first few items, and how many more there are."""
    names = list(items)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return separator.join(names[:most]) + rest
