"""``maintroute example``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.terminal import print_json, say
from maintroute.instances.examples import EXAMPLES, copy_example

_NAMES = "; ".join(f"{name}: {what}" for name, what in EXAMPLES.items())


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"{_NAMES}.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default a folder of that name.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Copy an example into a folder, to run and to change."""
    files = [str(path) for path in copy_example(name, out)]
    if as_json:
        print_json({"files": files})
    else:
        say("\n".join(files))
