"""Two buffers share a link, and the second gets what the first leaves over.

Each buffer has an on-off source. The first is served at rate 1.6 and, once it holds more than 1.6,
shuts the second's outlet. How full is the first buffer when a busy period of the second ends, and
how much does the second hold in the long run?

The model is that of Bean, Lewis, Nguyen, O'Reilly and Sunkara (2022), as in Lewis's thesis.
"""

import numpy as np
from matplotlib.figure import Figure

import fluidq as fq

PLOT = "shared_bandwidth.png"
PHASES = ["both on", "first on", "second on", "both off"]


def shared_bandwidth() -> fq.FluidFluidQueue:
    generator = [[-33, 22, 11, 0], [1, -12, 0, 11], [1, 0, -23, 22], [0, 1, 1, -2]]
    first = fq.FluidQueue(generator, [10.88, 10.88, -1.6, -1.6], capacity=48, names=PHASES)
    return fq.FluidFluidQueue(
        first,
        edges=[0, 1.6, 48],
        rates=[[15.25, -1, 15.25, -1], [16.25, 0, 16.25, 0]],
        rates_at_lower=[0, 0, 13.65, -2.6],
    )


def save_plot(queue: fq.FluidFluidQueue, joint: fq.JointDistribution) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)

    # From here the first return has a density that jumps, which polynomials cannot follow.
    start = fq.Point(1.0, "second on")
    levels = np.linspace(0.001, 1.599, 800)
    for scheme in fq.DG(120, 7), fq.QBDRAP(120, 7):
        law = fq.first_return(queue, start, scheme=scheme)
        left.plot(levels, law.pdf(levels, "both off"), label=type(scheme).__name__)
    left.axhline(0, color="grey", linewidth=0.8)
    left.set(xlabel="first buffer", ylabel="density, both sources off")
    left.set_title("When the second buffer is next empty")
    left.legend(loc="upper left", title="120 cells, order 7")

    joint.plot(right).set_title("In the long run")
    figure.savefig(PLOT, dpi=90)


def main() -> None:
    queue = shared_bandwidth()
    returned = fq.first_return(queue, fq.Point(5, "second on"))
    print("When the second buffer is next empty, from 5 in the first and a burst in the second:")
    print(f"  the first is empty with probability {returned.cdf(0):.4f}")
    print(f"  and holds {returned.mean():.3f} on average")

    joint = fq.stationary(queue)
    print("In the long run:")
    print(f"  both buffers are empty {joint.cdf(0, 0):.1%} of the time")
    print(f"  the second holds {joint.second.mean():.2f} on average")
    print(f"  and more than {joint.second.isf(0.01):.1f} for 1% of the time")

    save_plot(queue, joint)
    print(f"plot: {PLOT}")


if __name__ == "__main__":
    main()
