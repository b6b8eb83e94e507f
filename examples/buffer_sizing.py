"""How large must a multiplexer's buffer be, to lose one part in a billion of its traffic?

The unit of time is a mean burst, and the unit of data is what one source sends in it.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import fluidq as fq

SOURCES = 50
TURN_ON_RATE = 0.4
TURN_OFF_RATE = 1.0
LINK_RATES = [17.5, 19.5, 22.5]
TARGET = 1e-9
PLOT = "buffer_sizing.png"


def loss(buffer: float, link_rate: float) -> float:
    """The fraction of the traffic that is lost. The phase is the number of sources that are on."""
    on = np.arange(SOURCES + 1)
    generator = np.diag(TURN_ON_RATE * (SOURCES - on[:-1]), 1) + np.diag(TURN_OFF_RATE * on[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    law = fq.stationary(fq.FluidQueue(generator, rates=on - link_rate, capacity=buffer))
    return float(law.overflow_rate / (law.phase_probabilities @ on))


def smallest_buffer(link_rate: float) -> float:
    return float(brentq(lambda size: np.log(loss(size, link_rate) / TARGET), 0.1, 200, xtol=1e-4))


def main() -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    for link_rate in LINK_RATES:
        buffer = smallest_buffer(link_rate)
        print(f"link rate {link_rate}: a buffer of {buffer:.2f} loses {TARGET:g} of the traffic")
        sizes = np.linspace(0.01, 1.3 * buffer, 40)
        losses = [loss(size, link_rate) for size in sizes]
        (curve,) = ax.semilogy(sizes, losses, label=f"link rate {link_rate}")
        ax.plot(buffer, TARGET, "o", color=curve.get_color())
    ax.axhline(TARGET, color="grey", linestyle="--", linewidth=1)
    ax.set(xlabel="buffer, in mean bursts", ylabel="fraction of traffic lost")
    ax.legend()
    figure.savefig(PLOT, dpi=100)


if __name__ == "__main__":
    main()
