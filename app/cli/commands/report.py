"""``maintroute report``."""

from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.terminal import err, print_json, say
from maintroute.app.cli.views.comparison import print_comparison
from maintroute.compare.harness import rebuild_report
from maintroute.compare.report.outputs import REPORT_NAME


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of compare.")],
    as_json: Json = False,
) -> None:
    """Rebuild a comparison's report and tables from its store, without running anything."""
    comparison = rebuild_report(folder)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison, with_runs=False)
    say(f"The report is {folder / REPORT_NAME}.", console=err)
