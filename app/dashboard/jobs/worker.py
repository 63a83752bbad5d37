"""The process that does one task."""

import os
import traceback

from maintroute.app.dashboard.forms.labels import as_label
from maintroute.models.checks import InputError
from maintroute.solvers.process.channel import Channel

_NICENESS = 3  # pages come first


def serve(server: Channel) -> None:
    """Fill the folder that comes with a task, and report the progress and the outcome."""
    os.nice(_NICENESS)
    task, draft = server.receive()
    try:
        task.fill(draft, lambda done, total: server.send("share", done / total))
    except InputError as error:
        server.send("error", error.worded(as_label))
    except Exception as error:
        traceback.print_exc()
        cause = f"the planner raised {type(error).__name__}; the server's log has the details"
        server.send("error", cause)
    else:
        server.send("finished")
