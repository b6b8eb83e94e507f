"""Stochastic fluid queues: transient and stationary laws and passage times."""

from fluidq._buffer import Buffer
from fluidq._clock import MatrixExponential, ResidualBasis
from fluidq._delay import Delay, delay
from fluidq._discretization import Discretization, discretize
from fluidq._distribution import Distribution
from fluidq._errors import AccuracyWarning, ConvergenceError
from fluidq._expectation import Expectation, expectation
from fluidq._fit import fit
from fluidq._flow import Flow
from fluidq._fluid_fluid import first_return
from fluidq._fluid_fluid_queue import FluidFluidQueue
from fluidq._install import __version__ as __version__
from fluidq._install import cmake_dir
from fluidq._joint_distribution import JointDistribution
from fluidq._jump import Jump
from fluidq._load import load
from fluidq._passage import Passage, first_passage
from fluidq._phase_type import PhaseType
from fluidq._queue import FluidQueue
from fluidq._replay import Replay, replay
from fluidq._schedule import Schedule
from fluidq._schemes import DG, QBD, QBDRAP
from fluidq._simulation import Paths, simulate
from fluidq._sizing import Sizing, size
from fluidq._starts import Density, Point
from fluidq._stationary import return_matrix, stationary
from fluidq._sweep import SweepError, sweep
from fluidq._transient import transient

__all__ = [
    "DG",
    "QBD",
    "QBDRAP",
    "AccuracyWarning",
    "Buffer",
    "ConvergenceError",
    "Delay",
    "Density",
    "Discretization",
    "Distribution",
    "Expectation",
    "Flow",
    "FluidFluidQueue",
    "FluidQueue",
    "JointDistribution",
    "Jump",
    "MatrixExponential",
    "Passage",
    "Paths",
    "PhaseType",
    "Point",
    "Replay",
    "ResidualBasis",
    "Schedule",
    "Sizing",
    "SweepError",
    "cmake_dir",
    "delay",
    "discretize",
    "expectation",
    "first_passage",
    "first_return",
    "fit",
    "load",
    "replay",
    "return_matrix",
    "simulate",
    "size",
    "stationary",
    "sweep",
    "transient",
]
