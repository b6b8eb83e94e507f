"""Reads a model from a file. The readers are imported on first use."""

import os

from fluidq._buffer import Buffer
from fluidq._files import as_path
from fluidq._flow import Flow
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._queue import FluidQueue
from fluidq._schedule import Schedule


def load(path: str | os.PathLike[str]) -> FluidQueue | Schedule | FluidFluidQueue | Buffer | Flow:
    """Read a queue of any kind, a `Schedule`, a `Buffer` or a `Flow` from a TOML or JSON file.

    The file's keys are the constructor's arguments. A matrix may be the name of a file beside it:
    delimited text, `.xlsx`, `.npy`, Matrix Market or `.mat`. Loading never runs code.

    Raises:
        ValueError: The content is no valid model. The message names the file and the cause.
        OSError: A file cannot be opened.
    """
    from fluidq._model_reader import load_model

    return load_model(as_path(path))
