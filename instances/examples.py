"""Copying out the examples that come with the package."""

from importlib.resources import files
from pathlib import Path

from maintroute.instances.files import PathLike
from maintroute.instances.outputs import check_output, write_output
from maintroute.models.checks import unknown

EXAMPLES = {
    "network": "a contractor's sites, fleet and log, as spreadsheets",
    "router": "routers as a function, a class and a program",
    "scheduler": "schedulers as a function and a class",
    "variant": "a rule and a cost of one's own, and a router for them",
    "gate": "a small repository whose CI holds a router to proved optima",
    "checker": "the checker of certificates, as one file that needs no maintroute",
}
_CACHES = {"__pycache__", ".pytest_cache"}


def copy_example(name: str, folder: PathLike | None = None) -> list[Path]:
    """Copy the files of an example into a folder, to run and to change.

    Parameters
    ----------
    name
        ``network``, ``router``, ``scheduler``, ``variant``, ``gate`` or ``checker``.
    folder
        Where the files go. By default it is a folder of that name in the current one.

    Returns
    -------
    list[Path]
        The files that were written.

    Raises
    ------
    InputError
        If a file cannot be written, or may not be replaced without `force`. None is written then.
    """
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    examples, target = Path(str(files("maintroute.examples"))), Path(folder or name)
    source, pattern = examples / name, "**/*"
    if name == "checker":  # the very file that `verify` runs
        source, pattern = Path(str(files("maintroute.solvers"))) / "certificates", "checker.py"
    inside = sorted(path.relative_to(source) for path in source.glob(pattern) if path.is_file())
    wanted = [path for path in inside if not _CACHES.intersection(path.parts)]
    check_output("example", *(target / path for path in wanted))
    for path in wanted:
        write_output(target / path, (source / path).read_bytes(), "example")
    return [target / path for path in wanted]
