"""How large must a multiplexer's buffer be, to lose one part in a billion of its traffic?

The unit of time is a mean burst, and the unit of data is what one source sends in it.
"""

import numpy as np
from matplotlib.figure import Figure

import fluidq as fq

TRAFFIC = fq.Flow.on_off(peak=1, on=1, off=2.5).copies(50)
LINK_RATES = [17.5, 19.5, 22.5]
TARGET = 1e-9
PLOT = "buffer_sizing.png"


def loss(buffer: float, link_rate: float) -> float:
    return float(fq.stationary(fq.Buffer(TRAFFIC, link_rate, capacity=buffer)).loss_ratio)


def main() -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    for link_rate in LINK_RATES:
        buffer = fq.size(fq.Buffer(TRAFFIC, link_rate), loss=TARGET).value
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
