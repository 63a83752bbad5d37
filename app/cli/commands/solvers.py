"""``maintroute solvers``."""

from maintroute.app.cli.options.common import Json
from maintroute.app.cli.terminal import print_json, print_table, say
from maintroute.solvers.plugins.registry import list_solvers


def command(as_json: Json = False) -> None:
    """List the solvers with their parameters."""
    solvers = list_solvers().to_dict("records")
    if as_json:
        print_json({"solvers": solvers})
        return
    for solver in solvers:
        say(f"{solver['name']}: {solver['summary']}", "bold")
        rows = [
            (item["name"], str(item["default"]).lower(), _meaning(item["meaning"], item["choices"]))
            for item in solver["parameters"]
        ]
        if rows:
            columns = ("parameter", "default", "meaning")
            print_table(columns, rows, left=columns)
        say("")


def _meaning(meaning: str, choices: list[str]) -> str:
    return f"{meaning} ({', '.join(choices)})" if choices else meaning
