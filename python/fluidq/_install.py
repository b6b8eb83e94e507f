"""What is installed, and where."""

from pathlib import Path

from fluidq import _core

__version__ = "0.1.0"


def cmake_dir() -> str:
    """Give the directory where CMake's `find_package(fluidq)` finds the target `fluidq::fluidq`.

    Pass it as `-Dfluidq_DIR=...`. The library and its headers, with Eigen's, come with it.
    """
    # In an editable install only the extension sits beside the library.
    return str(Path(_core.__file__).parent / "lib" / "cmake" / "fluidq")
