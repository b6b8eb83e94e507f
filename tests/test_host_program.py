"""The library as a guest in a larger Python program: threads, forks, signals and callbacks."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import fluidq as fq
from models import TWO_PHASE_GENERATOR, on_off, random_queue, two_phase

START = fq.Point(5, 0)
EVERYWHERE = fq.Density(lambda x: np.full((len(x), 2), 0.05))
LEVELS = np.linspace(0, 10, 41)

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="threads are counted in /proc")


class Stop(Exception):
    pass


def small():
    return fq.transient(two_phase(), 1, START, scheme=fq.QBDRAP(10, 21))


def large(threads=None):
    """Enough work for several threads."""
    law = fq.transient(two_phase(), 0.002, EVERYWHERE, scheme=fq.QBDRAP(5000), threads=threads)
    return law.pdf(LEVELS)


def endless(**keywords):
    """Minutes of work."""
    scheme = fq.QBDRAP(5000)
    fq.transient(two_phase(), 100, START, scheme=scheme, stepper="uniformization", **keywords)


def test_other_threads_run_during_a_solve():
    solving, answered = threading.Event(), threading.Event()

    def progress(_fraction):
        solving.set()
        if answered.is_set() or time.monotonic() > deadline:
            raise Stop(answered.is_set())

    deadline, interval = time.monotonic() + 20, sys.getswitchinterval()
    # No thread is now made to yield, so this one runs only if the solve lets go of the GIL.
    sys.setswitchinterval(1000)
    try:
        with ThreadPoolExecutor(1) as pool:
            outcome = pool.submit(endless, progress=progress, threads=1)
            solving.wait(20)
            answered.set()
    finally:
        sys.setswitchinterval(interval)
    assert outcome.exception().args == (True,)


def test_threads_share_a_discretization_and_a_law():
    model, law = fq.discretize(random_queue(3), fq.QBDRAP(20, 11)), small()

    def task(k):
        vector = model.propagate(model.embed(fq.Point(k / 8, k % 3)), 0.5)
        return [*model.distribution(vector).cdf(LEVELS / 5), law.ppf(k / 16)]

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(task, range(16))), [task(k) for k in range(16)])


def test_a_process_that_has_solved_can_fork_and_solve_again():
    before = large(threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(large, [2]).get(60), before)
    assert_array_equal(large(threads=2), before)


def test_a_call_gives_the_same_bits_on_any_number_of_threads():
    assert_array_equal(large(1), large(3))


LONG_CALLS = {
    "transient": endless,
    "tolerance": lambda: fq.transient(on_off(), 5, START, tolerance=1e-7, budget=1e15),
    "stationary": lambda: fq.stationary(random_queue(0, phases=1200)),
    "passage": lambda: fq.first_passage(on_off(), START, below=0, scheme=fq.QBDRAP(2000)).cdf(9),
    "simulate": lambda: fq.simulate(two_phase(), 1e9, START, paths=4),
    "rvs": lambda: fq.transient(two_phase(), [1] * 200, START, scheme=fq.QBDRAP(10)).rvs(10**5),
    "pdf": lambda: fq.transient(two_phase(), 1, START, scheme=fq.QBDRAP(2, 101)).pdf(
        np.linspace(0, 10, 10**7)
    ),
}


@pytest.mark.parametrize("call", LONG_CALLS.values(), ids=LONG_CALLS)
def test_ctrl_c_stops_a_long_call_within_a_second_and_the_next_call_works(call, monkeypatch):
    monkeypatch.setenv("FLUIDQ_NUM_THREADS", "1")
    expected, pressed = small().mean(), []

    def press():
        pressed.append(time.process_time())
        signal.raise_signal(signal.SIGINT)

    # A test runner in the background inherits SIGINT ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(0.3, press)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    # CPU time, which a busy machine does not stretch.
    assert time.process_time() - pressed[0] < 1
    assert small().mean() == expected


CALLBACKS = {
    "progress": lambda f: endless(progress=f),
    "density": lambda f: fq.transient(two_phase(), 1, fq.Density(f)),
    "expect": lambda f: small().expect(f),
    "close": lambda f: fq.discretize(two_phase(), fq.QBD(3)).close(f),
    "expectation": lambda f: fq.expectation(two_phase(), f, 1),
}


@pytest.mark.parametrize("call", CALLBACKS.values(), ids=CALLBACKS)
def test_a_callbacks_exception_reaches_the_caller_intact(call):
    error = Stop("mine")

    def failing(_argument):
        raise error

    with pytest.raises(Stop) as caught:
        call(failing)
    assert caught.value is error
    assert caught.traceback[-1].name == "failing"


def test_a_callback_may_itself_solve_and_may_change_its_argument():
    def scaled(levels):
        levels *= small().mean()
        return levels

    assert small().expect(scaled) == pytest.approx(small().mean() ** 2, rel=1e-11)


def threads_used(environment, threads, one_core):
    os.environ.pop("FLUIDQ_NUM_THREADS", None)
    os.environ.pop("OMP_NUM_THREADS", None)
    os.environ.update(environment)
    if one_core:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    before = len(os.listdir("/proc/self/task"))  # noqa: PTH208
    large(threads)
    return 1 + len(os.listdir("/proc/self/task")) - before  # noqa: PTH208


@linux_only
@pytest.mark.parametrize(
    ("environment", "threads", "one_core", "expected"),
    [
        ({"FLUIDQ_NUM_THREADS": "1"}, 3, False, 3),
        ({"FLUIDQ_NUM_THREADS": "2", "OMP_NUM_THREADS": "1"}, None, False, 2),
        ({"OMP_NUM_THREADS": "1"}, None, False, 1),
        ({}, None, True, 1),
    ],
)
def test_threads_follow_the_argument_then_the_environment_then_the_affinity(
    environment, threads, one_core, expected
):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as fresh:
        assert fresh.submit(threads_used, environment, threads, one_core).result() == expected


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_model_neither_changes_nor_follows_the_arrays_it_was_given(form):
    inexact = TWO_PHASE_GENERATOR + 1e-13 * np.eye(2)
    generator, rates = form(inexact), np.array([1.0, -1])
    edges, phases, times = np.array([0.0, 4, 10]), np.array([0.5, 0.5]), np.array([2.0, 1])
    queue, scheme, start = fq.FluidQueue(generator, rates, 10), fq.QBD(edges), fq.Point(5, phases)
    law = fq.transient(queue, times, start, scheme=scheme)
    assert_array_equal(sparse.csr_matrix(generator).toarray(), inexact)
    assert_array_equal(times, [2, 1])

    for array in generator, rates, edges, phases, times:
        array *= 2
    assert (queue, scheme, start) == (two_phase(), fq.QBD([0, 4, 10]), fq.Point(5, [0.5, 0.5]))
    assert_array_equal(law.times, [2, 1])


def test_models_starts_schemes_and_results_are_immutable():
    law = small()
    for owner, name in [(law.queue, "rates"), (START, "level"), (law.scheme, "order"), (law, "x")]:
        with pytest.raises(AttributeError):
            setattr(owner, name, 1)
    for array in law.queue.generator, law.queue.rates, law.phase_probabilities:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_a_solve_prints_nothing_and_loads_no_heavy_package():
    program = """if True:
        import sys, fluidq as fq
        fq.transient(fq.FluidQueue([[-1, 1], [1, -1]], [1, -1], 2), 1, fq.Point(1, 0)).mean()
        sys.exit(sorted({"scipy", "matplotlib", "tqdm", "click"} & set(sys.modules)) or 0)
    """
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")
