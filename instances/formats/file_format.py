"""What a format of instance files provides. `load.FORMATS` lists the formats."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from maintroute.instances.files import encoding_of
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.tables.frames import TableSource, name_of
from maintroute.models.routing.constraints import Constraint

ROUNDINGS = ("nearest", "none", "truncate")

_HEAD_BYTES = 16_384


@dataclass(frozen=True)
class InputFile:
    """A file's name as it was given, its content, and whether only its folder was named.

    ``rules`` are those that the user gives with it, without which a file that names one is refused.
    A DataFrame stands for a file too, and has no content.
    """

    source: TableSource
    content: bytes
    in_folder: bool = False
    rules: tuple[Constraint, ...] = ()

    @property
    def path(self) -> Path:
        """Where it lies."""
        return Path(name_of(self.source))

    @cached_property
    def head(self) -> str:
        """Its start as text, which is enough to recognise most formats."""
        start = self.content[:_HEAD_BYTES]
        return start.decode(encoding_of(start, "utf-8"), errors="replace").lstrip("\ufeff")


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """How a kind of file is recognised and read.

    A reader may use overrides to fill what its file leaves out. With what it has read, it returns
    the overrides that are still to be applied: all of them, if it used none.
    """

    name: str  # what messages call it
    suffixes: tuple[str, ...] = ()  # the endings of files that are surely meant as instances
    recognises: Callable[[InputFile], bool]  # whether a file is meant as one, however broken it is
    read: Callable[[InputFile, Overrides, str | None], tuple[Instance, Overrides]]  # with rounding
    # A file in a format of the literature may have any ending, takes a rounding, and has units of
    # its own, so no notice speaks of the hours to its sites.
    is_benchmark: bool = False
