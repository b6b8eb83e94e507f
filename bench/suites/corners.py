"""Many sources and discontinuous data, against another install of fluidq.

FLUIDQ_OTHER_PYTHON names that install's Python. Without it there are no ratios.
"""

import json
import os
import subprocess
from typing import Any

import numpy as np

from bench import Bench
from bench.suites import _corner_calls
from bench.suites._corner_calls import calls, measured

#: The answers are checked against a solve that is so many times tighter.
TIGHTER = 50


def elsewhere(python: str, count: int, name: str) -> Any:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    command = [python, _corner_calls.__file__, str(count), name]
    return json.loads(subprocess.check_output(command, env=environment))


def run(bench: Bench) -> None:
    python = os.environ.get("FLUIDQ_OTHER_PYTHON")
    count = 100 if bench.quick else 1000
    for name, (make, tolerance) in calls(count).items():
        if bench.quick and name.endswith(("30 dense", "29 sources")):
            continue
        ours, truth = measured(make(), tolerance), measured(make(), tolerance / TIGHTER)
        expected = np.array(truth["values"])
        bench.report(f"{name}: time", ours["seconds"], "s")
        bench.report(f"{name}: estimate", ours["estimate"], at_most=tolerance)
        error = np.abs(ours["values"] - expected).max()
        bench.report(f"{name}: error", error, at_most=ours["estimate"])
        if python:
            other = elsewhere(python, count, name)
            bench.report(f"{name}: the other's time", other["seconds"], "s")
            bench.report(f"{name}: the other's estimate", other["estimate"])
            bench.report(f"{name}: the other's error", np.abs(other["values"] - expected).max())
            bench.report(f"{name}: speed-up", other["seconds"] / ours["seconds"], "×", at_least=10)
