"""The paper's objects: the generator B, and the ways into and out of its state space."""

import threading
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fluidq import _core
from fluidq._arguments import (
    Array,
    LevelFunction,
    as_flag,
    as_instance,
    as_level_function,
    as_number,
    as_times,
    as_vector,
    read_only,
)
from fluidq._buffer import Buffer
from fluidq._distribution import Distribution
from fluidq._models import as_queue
from fluidq._native import Wrapper
from fluidq._options import Stepper, as_stepper, as_threads, controlled
from fluidq._progress import Progress
from fluidq._queue import FluidQueue
from fluidq._schemes import Scheme, as_scheme
from fluidq._starts import Start, as_start
from fluidq._stats import Stats, stats_of

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix
    from scipy.sparse.linalg import LinearOperator


class Workspace(Wrapper[_core.Workspace]):
    """The buffers and plans of repeated steps. Threads that share one take turns."""

    _owner: "Discretization"
    _settings: dict[str, Any]
    _lock: threading.Lock

    @property
    def stats(self) -> Stats:
        """The work of all its steps so far."""
        with self._lock:
            return stats_of(self._native.stats())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Discretization.workspace, **self._settings), (self._owner,)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"Workspace({settings})"


class Discretization(Wrapper[_core.Discretization]):
    """A queue under a scheme, as `discretize` gives it. Threads may share it.

    Unknowns run from the bottom up: the atoms at 0, the cells of the first layer, the atoms on its
    top edge, and so on. A cell holds its phases in order, each with `order` coefficients.
    """

    _queue: FluidQueue
    _scheme: Scheme

    def __init__(self, queue: FluidQueue | Buffer, scheme: Scheme) -> None:
        queue = as_queue(queue)
        native = _core.discretize(queue._native, as_scheme(scheme))
        vars(self).update(_native=native, _queue=queue, _scheme=scheme)

    @property
    def queue(self) -> FluidQueue:
        """The model."""
        return self._queue

    @property
    def scheme(self) -> Scheme:
        """The scheme."""
        return self._scheme

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self._native.size()

    @property
    def edges(self) -> Array:
        """The cells' edges."""
        return read_only(np.array(self._native.edges()))

    def generator(self) -> "csr_matrix[np.float64]":
        """Assemble B, for export and for checking. Solves never use it."""
        return self._native.generator()

    def operator(self) -> "LinearOperator[np.float64]":
        """Give B without assembling it: `operator @ v` is B v, and `operator.T @ v` is v B."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            shape=(self.size, self.size),
            matvec=partial(self._apply, backward=True),
            rmatvec=partial(self._apply, backward=False),
            dtype=np.float64,
        )

    def embed(self, start: Start) -> Array:
        """Give the row vector that stands for a start."""
        return self._native.embed(as_start(start, self._queue))

    def propagate(
        self,
        vector: ArrayLike,
        times: ArrayLike,
        *,
        backward: bool = False,
        stepper: Stepper = "auto",
        threads: int | None = None,
        progress: Progress = None,
    ) -> Array:
        """Give v e^{Bt}, or e^{Bt} v if `backward`. An array of times adds a leading axis.

        The other keywords are those of `transient`.
        """
        instants, scalar = as_times(times)
        settings = as_flag(backward, "backward"), as_stepper(stepper)
        with controlled("propagate", threads=threads, progress=progress) as control:
            rows = self._native.propagate(as_vector(vector, "vector"), instants, *settings, control)
        return rows[0] if scalar else np.ascontiguousarray(rows)

    def close(self, f: LevelFunction) -> Array:
        """Give V f: the column whose product with a row vector is E f(level, phase) under its law.

        Args:
            f: Takes an array of levels, and returns shape `(len(levels), N)` or one value for each.
        """
        return self._native.close(as_level_function(f, self._queue, shared=True))

    def distribution(self, vector: ArrayLike, time: float = 0.0) -> Distribution:
        """Give the law that a row vector stands for, labelled with a time."""
        native = self._native.distribution(as_vector(vector, "vector"), as_number(time, "time"))
        return Distribution._of(native, self._queue)

    def workspace(
        self, *, backward: bool = False, stepper: Stepper = "auto", threads: int | None = None
    ) -> Workspace:
        """Set up for many calls of `step`. The keywords are those of `propagate`."""
        control = _core.Control(as_threads(threads), None)
        return Workspace._wrap(
            self._native.workspace(as_flag(backward, "backward"), as_stepper(stepper), control),
            _owner=self,
            _settings={"backward": backward, "stepper": stepper, "threads": threads},
            _lock=threading.Lock(),
        )

    def step(self, vector: ArrayLike, duration: float, workspace: Workspace) -> Array:
        """Give the vector a time later, as `propagate` would, but with no set-up.

        The vector passed in is left as it is: write `state = d.step(state, 0.1, workspace)`.
        """
        as_instance(workspace, Workspace, "workspace")
        before, duration = as_vector(vector, "vector"), as_number(duration, "duration")
        with workspace._lock:
            return self._native.step(before, duration, workspace._native)

    def _apply(self, vector: NDArray[Any], *, backward: bool) -> NDArray[Any]:
        flat = np.asarray(vector).reshape(-1)
        if np.iscomplexobj(flat):
            real, imaginary = (self._native.apply(v, backward) for v in (flat.real, flat.imag))
            return real + 1j * imaginary
        return self._native.apply(flat, backward)

    def __reduce__(self) -> tuple[Any, ...]:
        return Discretization, (self._queue, self._scheme)

    def __repr__(self) -> str:
        return f"Discretization({self._queue}, {self._scheme}, size={self.size})"


def discretize(queue: FluidQueue | Buffer, scheme: Scheme) -> Discretization:
    """Do a scheme's set-up once, for many solves or to look at the paper's objects."""
    return Discretization(queue, scheme)
