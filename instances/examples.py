"""Copying out the examples that come with the package."""

from importlib.resources import files
from pathlib import Path

from maintroute.instances.files import PathLike, atomic_output
from maintroute.models.checks import InputError, unknown

EXAMPLES = {
    "network": "a contractor's sites, fleet and log, as spreadsheets",
    "router": "routers as a function, a class and a program",
    "scheduler": "schedulers as a function and a class",
    "gate": "a small repository whose CI holds a router to proved optima",
}
_CACHES = {"__pycache__", ".pytest_cache"}


def copy_example(name: str, folder: PathLike | None = None) -> list[Path]:
    """Copy the files of an example into a folder, to run and to change.

    Parameters
    ----------
    name
        ``network``, ``router``, ``scheduler`` or ``gate``.
    folder
        Where the files go. By default it is a folder of that name in the current one.

    Returns
    -------
    list[Path]
        The files that were written.

    Raises
    ------
    InputError
        If the folder already has a file of the same name. Nothing is written then.
    """
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    source, target = Path(str(files("maintroute.examples"))) / name, Path(folder or name)
    inside = sorted(path.relative_to(source) for path in source.rglob("*") if path.is_file())
    wanted = [path for path in inside if not _CACHES.intersection(path.parts)]
    for path in wanted:
        if (target / path).exists():
            raise InputError(f"{target / path} is already there: choose another folder")
    for path in wanted:
        with atomic_output(target / path) as draft:
            draft.write_bytes((source / path).read_bytes())
    return [target / path for path in wanted]
