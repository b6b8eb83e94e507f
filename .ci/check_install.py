"""Checks an installed fluidq, with nothing but its own dependencies. Run it from anywhere."""

import json
import math
import subprocess
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

import fluidq as fq

package = Path(fq.__file__).parent
assert package.is_relative_to(sysconfig.get_path("platlib")), f"{package} is not an installed copy"
for name in ("py.typed", "include/fluidq/eigen3/Eigen/Core", "include/fluidq/eigen3/MPL-2.0"):
    assert (package / name).is_file(), f"{name} is missing"
assert list(package.glob("_core*.pyi")) or list(package.glob("_core/*.pyi")), "no stubs"
assert Path(fq.cmake_dir(), "fluidqConfig.cmake").is_file()

queue = fq.FluidQueue([[-2, 2], [1, -1]], [1, -1], 4)
law = fq.transient(queue, 0.5, fq.Point(1, 0))
assert abs(law.phase_probabilities[0] - (1 + 2 * math.exp(-1.5)) / 3) < 1e-3

with tempfile.TemporaryDirectory() as folder:
    import openpyxl

    book = openpyxl.Workbook()
    for row in [-2, 2], [1, -1]:
        book.worksheets[0].append(row)
    book.save(Path(folder, "generator.xlsx"))
    model = Path(folder, "model.toml")
    model.write_text('generator = "generator.xlsx"\nrates = [1, -1]\ncapacity = inf\n')
    command = [Path(sysconfig.get_path("scripts"), "fluidq"), "stationary", model]
    answer = json.loads(subprocess.check_output([*command, "--at", "1", "--format", "json"]))
    assert abs(answer["cdf"][0] - (1 - 2 / 3 * math.exp(-1))) < 1e-8

print(f"fluidq {fq.__version__} works, with NumPy {np.__version__} and {law.stats.instruction_set}")
