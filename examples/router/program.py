"""A router that is a program: it reads a batch as JSON, and prints routes as JSON."""

import json
import sys

batch = json.load(sys.stdin)
print(json.dumps({"routes": [list(range(len(batch["sites"])))]}), flush=True)
