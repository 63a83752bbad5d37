"""The command line."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    """Import the command line, and run it."""
    # Imports make many lasting objects, and searching those for garbage slows a short command.
    gc.disable()
    from maintroute.app.cli import application

    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
    atexit.register(gc.freeze)
    application.main()
