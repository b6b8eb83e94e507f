"""Model files, and the matrix files that they name. The readers are imported on first use."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from fluidq._arguments import brief

if TYPE_CHECKING:
    from fluidq._fluid_fluid_queue import FluidFluidQueue
    from fluidq._queue import FluidQueue


def load(path: str | os.PathLike[str]) -> "FluidQueue | FluidFluidQueue":
    """Read a `FluidQueue` or a `FluidFluidQueue` from a TOML or JSON file.

    The file's keys are the constructor's arguments. A matrix may be the name of a file beside it:
    delimited text, `.xlsx`, `.npy`, Matrix Market or `.mat`. Loading never runs code.

    Raises:
        ValueError: The content is no valid model. The message names the file and the cause.
        OSError: A file cannot be opened.
    """
    from fluidq._files.loading import load_model

    return load_model(_as_path(path))


def save(model: "FluidQueue | FluidFluidQueue", path: str | os.PathLike[str]) -> None:
    """Do the work of both models' `save` methods."""
    from fluidq._files.saving import save_model

    save_model(model, _as_path(path))


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is {brief(path)}, but it must be a file's name or a Path.")
    return Path(path).expanduser()
