"""What a re-plan changes, in the terminal."""

from maintroute.app.cli.terminal import print_table, say
from maintroute.planner.revisions import Differences


def show_differences(found: Differences) -> None:
    """Print the dates whose work differs, and then all else that does."""
    say("")
    say("What differs from the earlier plan", "bold")
    if found.cycles:
        rows = [
            (cycle.date, cycle.sites_before, cycle.sites_now, len(cycle.added), len(cycle.removed))
            for cycle in found.cycles
        ]
        print_table(("date", "sites before", "sites now", "added", "removed"), rows)
    for sentence in found.sentences():
        say(sentence)
