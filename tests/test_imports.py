"""Every command and every worker pays for what the packages import."""

import subprocess
import sys

SCRIPT = """
import sys, maintroute.app.cli.commands.solve, maintroute.compare
print(*{name.partition(".")[0] for name in sys.modules})
"""
SLOW = {"highspy", "matplotlib", "networkx", "numba", "ortools", "pandas", "pyomo", "scipy"}


def test_slow_libraries_wait_until_they_are_used():
    imported = set(subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split())
    assert "numpy" in imported
    assert not imported & SLOW
