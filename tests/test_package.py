"""The package describes itself truly. .ci/run also tries the built wheel and sdist."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fluidq as fq
from fluidq import _core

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


def test_the_extension_has_all_that_the_stubs_declare():
    # mypy checks the converse, for every name that the package uses.
    def declared(body, prefix=""):
        for node in body:
            if isinstance(node, ast.ClassDef):
                yield from declared(node.body, f"{node.name}.")
            if isinstance(node, ast.ClassDef | ast.FunctionDef):
                yield prefix + node.name
            elif isinstance(node, ast.AnnAssign):
                yield prefix + node.target.id
            elif isinstance(node, ast.Assign):
                yield prefix + node.targets[0].id

    stubs = ast.parse((ROOT / "python/fluidq/_core.pyi").read_text("utf-8"))
    classes = {name: item for name, item in vars(_core).items() if isinstance(item, type)}
    members = [f"{name}.{member}" for name, item in classes.items() for member in dir(item)]
    named = {name for name in declared(stubs.body) if not name.startswith("_")}
    assert named and not named - {*vars(_core), *members}
