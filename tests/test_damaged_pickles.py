"""A damaged pickle never crashes, and one with a checksum never gives other numbers.

FLUIDQ_FUZZ multiplies the number of trials.
"""

import multiprocessing
import os
import pickle
import pickletools
import random
import resource
import signal
import struct
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import fluidq as fq
from pickle_samples import ALL_SAMPLES, SAMPLES, answers

FORMAT_1 = Path(__file__).parent / "data" / "format_1"
TRIALS = 60 * int(os.environ.get("FLUIDQ_FUZZ", "1"))
WORDS = [
    *(struct.pack("<q", n) for n in (-1, 0, 1, 2, 3, 5, 2**31, 2**32 + 1, 2**62, -(2**63))),
    *(struct.pack("<d", float(x)) for x in ("nan", "inf", "-inf", -1, 0.7, 3, 1e300, 1e-300)),
]

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")


def flipped(data, bit):
    changed = bytearray(data)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def core_states(data):
    """The longer strings of bytes in a pickle, which are the core's."""
    values = (value for _, value, _ in pickletools.genops(data))
    return [value for value in values if isinstance(value, bytes) and len(value) >= 24]


def damaged(data, draw):
    """Flips any bit, or gives one of the core's sizes, indices or numbers another value."""
    states = core_states(data)
    if not states or draw.random() < 0.4:
        return flipped(data, draw.randrange(8 * len(data)))
    state = draw.choice(states)
    # Texts shift what follows them, so integers are found by their zeros.
    integers = [k for k in range(len(state) - 7) if state[k] and not any(state[k + 2 : k + 8])]
    place = draw.choice([*integers, 0]) + 8 * draw.choice([0, 0, 1, 2, 3])
    place = data.index(state) + min(place, len(state) - 8)
    return data[:place] + draw.choice(WORDS) + data[place + 8 :]


def confine():
    """Python's own unpickler fills gigabytes for some damaged opcodes."""
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(
        resource.RLIMIT_AS, (used + 2**28, resource.getrlimit(resource.RLIMIT_AS)[1])
    )
    warnings.simplefilter("ignore")


def in_a_child(function, *arguments):
    """A crash there is an error here."""
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, mp_context=context, initializer=confine) as child:
        return child.submit(function, *arguments).result()


def misread(name, data):
    expected, draw, wrong = answers(pickle.loads(data)), random.Random(name), []
    for trial in range(TRIALS):
        spoiled = damaged(data, draw)
        with suppress(Exception):
            found = answers(pickle.loads(spoiled))
            # A pickle that ends early gives a part of the object, which is of another type.
            if found[0] == expected[0] and found != expected:
                wrong.append(trial)
    return wrong


@linux_only
@pytest.mark.parametrize("name", [name for name in ALL_SAMPLES if name != "density"])
def test_a_damaged_pickle_is_refused_or_gives_the_same_answers(name):
    assert in_a_child(misread, name, pickle.dumps(ALL_SAMPLES[name]())) == []


def refusals(name, data):
    def give_up(*_):
        raise TimeoutError

    # Damage can turn the question into a far longer one, which must only be open to Ctrl-C.
    signal.signal(signal.SIGVTALRM, give_up)
    draw, count = random.Random(name), 0
    for _ in range(TRIALS):
        spoiled = damaged(data, draw)
        try:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
            answers(pickle.loads(spoiled))
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        except Exception:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            count += 1
    return count


WITH_CORE_STATE = ("queue", "two", "clock", "law", "stat", "passage", "expect", "first", "joint")


@linux_only
@pytest.mark.parametrize("name", [name for name in SAMPLES if name.startswith(WITH_CORE_STATE)])
def test_a_damaged_pickle_of_format_1_never_crashes(name):
    assert in_a_child(refusals, name, (FORMAT_1 / f"{name}.pickle").read_bytes()) > 0


def load_state(kind, state):
    kind.__new__(kind).__setstate__(state)


def test_every_flipped_bit_and_every_cut_of_the_cores_bytes_is_called_damage():
    native = SAMPLES["law_one_time"]()._native
    state = native.__getstate__()
    cuts = [state[:length] for length in range(len(state))]
    for spoiled in [*cuts, state + bytes(8), *(flipped(state, k) for k in range(8 * len(state)))]:
        with pytest.raises(ValueError, match="damaged"):
            load_state(type(native), spoiled)


def test_a_format_1_law_whose_column_is_out_of_range_is_called_damaged():
    data = (FORMAT_1 / "stationary.pickle").read_bytes()
    state = max(core_states(data), key=len)
    # It ends with its column, that it has no scheme, and its error estimate.
    assert struct.unpack("<3qd", state[-32:]) == (0, 0, 1, 0)
    for column in -1, 1:
        spoiled = state[:-32] + struct.pack("<q", column) + state[-24:]
        with pytest.raises(ValueError, match="damaged"):
            pickle.loads(data.replace(state, spoiled))


def test_an_object_that_was_never_given_its_state_is_called_damaged():
    law = SAMPLES["stationary"]()
    kind = type(law._native)
    with pytest.raises(ValueError, match="damaged"):
        fq.Distribution._of(kind.__new__(kind), law.queue).mean()


def with_checksum(data):
    total = len(data)
    for start in range(0, len(data), 8):
        total ^= int.from_bytes(data[start : start + 8], "little")
        for shift in 29, 32:
            total = total * 0x9E3779B97F4A7C15 % 2**64
            total ^= total >> shift
    return data + struct.pack("<Q", total)


def test_bytes_from_a_later_release_ask_for_an_upgrade():
    native = SAMPLES["queue"]()._native
    state = native.__getstate__()
    assert (state[0], state) == (3, with_checksum(state[:-8]))
    with pytest.raises(ValueError, match=r"format 4.*Upgrade"):
        load_state(type(native), with_checksum(b"\x04" + state[1:-8]))
