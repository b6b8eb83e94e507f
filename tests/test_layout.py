"""The core's includes point one way, so that no folder is in a circle."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

CORE = Path(__file__).parents[1] / "cpp"

# A folder includes only itself and the folders of earlier rows. `fluidq` is the public headers.
ROWS = [
    ["fluidq"],
    ["support"],
    ["kernel"],
    ["numerics"],
    ["model", "clock", "stepper"],
    ["law"],
    ["exact", "scheme"],
    ["adaptive"],
    ["transient", "expectation", "stationary", "passage", "simulation"],
    ["fluid_fluid", "schedule"],
    ["buffer"],
    ["sizing"],
    ["io"],
]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}

INCLUDE = re.compile(r'^\s*#\s*include\s*(["<])([^">]+)', re.MULTILINE)


def read_core():
    """The text of each file, under the name by which it is included."""
    return {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for root in (CORE / "include", CORE / "src")
        for path in sorted(root.rglob("*"))
        if path.is_file() and not path.name.startswith(".")
    }


def folder_of(name):
    return name.partition("/")[0]


def faults(files):
    includes = {
        name: [target for mark, target in INCLUDE.findall(text) if mark == '"' or target in files]
        for name, text in files.items()
    }
    for name, targets in includes.items():
        folder = folder_of(name)
        if folder not in ROW_OF:
            yield f"{name} is in no known folder: give its folder a row in ROWS"
            continue
        for target in targets:
            other = folder_of(target)
            if target not in files:
                yield f"{name} includes {target}: name it from cpp/src or cpp/include"
            elif other != folder and ROW_OF.get(other, len(ROWS)) >= ROW_OF[folder]:
                yield f"{name} includes {target}, but {other} is not in a row before {folder}"
    try:
        TopologicalSorter(includes).prepare()
    except CycleError as error:
        yield "these files include each other in a circle: " + ", ".join(error.args[1])


def test_every_include_points_one_way():
    assert list(faults(read_core())) == []


def test_the_rows_name_just_the_folders_that_exist():
    assert {folder_of(name) for name in read_core()} == set(ROW_OF)


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("law/new.cpp", '#include "scheme/a.hpp"', "scheme is not in a row before law"),
        ("law/new.cpp", "  # include <scheme/a.hpp>", "scheme is not in a row before law"),
        ("exact/new.cpp", '#include "scheme/a.hpp"', "scheme is not in a row before exact"),
        ("fluidq/new.hpp", '#include "law/a.hpp"', "law is not in a row before fluidq"),
        ("law/new.cpp", '#include "law/../scheme/a.hpp"', "name it from cpp/src"),
        ("misc/new.cpp", "", "misc/new.cpp is in no known folder"),
        ("law/b.hpp", '#include "law/a.hpp"', "include each other in a circle"),
    ],
)
def test_a_file_that_breaks_the_layout_is_refused(name, text, complaint):
    sound = {
        "law/a.hpp": '#include <vector>\n#include "law/b.hpp"',
        "law/b.hpp": "",
        "scheme/a.hpp": '#include "law/a.hpp"',
    }
    assert list(faults(sound)) == []
    (fault,) = faults(sound | {name: text})
    assert complaint in fault


def types_defined_twice(files):
    """Each folder is compiled apart, so the linker would silently mix two such types' functions."""
    homes = {}
    for name, text in files.items():
        shared = re.sub(r"\nnamespace \{.*?\n\}  // namespace\n", "\n", text, flags=re.DOTALL)
        space = re.search(r"^namespace ([\w:]+) \{", shared, re.MULTILINE)
        for kind in re.findall(r"^(?:struct|class) (\w+)(?: [^{;]*)? \{", shared, re.MULTILINE):
            homes.setdefault((space and space[1], kind), []).append(name)
    return {kind: names for (_, kind), names in homes.items() if len(names) > 1}


def test_no_two_types_of_one_namespace_share_a_name():
    assert types_defined_twice(read_core()) == {}
    twice = dict.fromkeys(["law/a.hpp", "exact/a.hpp"], "namespace detail {\nstruct A {\n};\n}")
    assert types_defined_twice(twice) == {"A": list(twice)}
