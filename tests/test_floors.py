"""``make test-floors`` is too slow for CI, so this keeps its first step working."""

import subprocess
import sys

from support.manual import ROOT


def test_every_dependency_of_users_has_a_lowest_version():
    pins = subprocess.check_output([sys.executable, ROOT / ".ci/floors.py"], text=True).split()
    assert {"numba", "osmium"} <= {pin.partition("==")[0] for pin in pins}
