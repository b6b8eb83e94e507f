"""The package describes itself truly. .ci/run also tries the built wheel and sdist."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import fluidq as fq

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("name", ["pyproject.toml", "CMakeLists.txt", "CITATION.cff"])
def test_the_version_is_the_same_everywhere(name):
    declared = re.search(
        r"(?:^version\W+|fluidq VERSION )([\d.]+)", (ROOT / name).read_text(), re.M
    )
    assert declared[1] == fq.__version__


def test_importing_loads_none_of_the_slow_or_optional_libraries():
    code = "import sys, fluidq; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "matplotlib", "openpyxl", "tqdm", "distributed"} & set(loaded)


def test_one_header_includes_all_the_public_ones():
    headers = ROOT / "cpp/include/fluidq"
    reached = ["fluidq.hpp"]
    for name in reached:
        included = re.findall(r'#include "fluidq/(.+)"', (headers / name).read_text("utf-8"))
        reached += set(included) - set(reached)
    assert sorted(reached) == sorted(path.name for path in headers.glob("*.hpp"))
