"""Prints pip constraints that hold each dependency in pyproject.toml to its lowest version."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
ours = ("test", "manual", "dev")
for_users = [line for extra in extras if extra not in ours for line in extras[extra]]
for requirement in project["dependencies"] + for_users:
    floor = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
    if floor is None:
        sys.exit(f"pyproject.toml: {requirement} has no lowest version")
    print(f"{floor[1]}=={floor[2]}")
