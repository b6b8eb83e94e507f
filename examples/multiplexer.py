"""Anick, Mitra and Sondhi's multiplexer: on-off sources share a link, behind a buffer.

How soon does a quiet link begin to lose traffic, and how much does it lose in the long run?
The answers are exact in the level, and the QBD-RAP is then seen to converge on them.
The unit of time is a mean burst, and the unit of data is what one source sends in it.
"""

import numpy as np
from matplotlib.figure import Figure

import fluidq as fq

SOURCES = 20
SOURCE = fq.Flow.on_off(peak=1, on=1, off=2.5)
LINK_RATE = 6.6
BUFFER = 5.0
CELLS = 4
ORDERS = (3, 7, 15, 31)
PLOT = "multiplexer.png"


def scheme_errors(link: fq.Buffer, start: fq.Point, exact: fq.Distribution) -> list[float]:
    """The largest error of the QBD-RAP's CDF, at each order."""
    levels = np.linspace(0, BUFFER, 201)
    laws = (fq.transient(link, exact.times, start, scheme=fq.QBDRAP(CELLS, p)) for p in ORDERS)
    return [np.abs(law.cdf(levels) - exact.cdf(levels)).max() for law in laws]


def save_plot(law: fq.Distribution, long_run: float, errors: list[float]) -> None:
    figure = Figure(figsize=(14, 3.8), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    left.plot(law.times, law.mass_at_upper.sum(axis=1), label="from a quiet start")
    left.axhline(long_run, color="grey", linestyle="--", label="in the long run")
    left.set(xlabel="time, in mean bursts", ylabel="P(buffer is full)")
    left.legend(loc="lower right")
    law.plot(ax=middle)
    right.loglog(ORDERS, errors, "o-")
    right.set(xlabel=f"order of the QBD-RAP, on {CELLS} cells", ylabel="largest error of its CDF")
    right.set_xticks(ORDERS, map(str, ORDERS))
    right.set_xticks([], minor=True)
    figure.suptitle(f"{SOURCES} on-off sources on a link of rate {LINK_RATE:g}")
    figure.savefig(PLOT, dpi=100)


def main() -> None:
    traffic = SOURCE.copies(SOURCES)  # Its phase is the number of sources that are on.
    link, start = fq.Buffer(traffic, LINK_RATE, BUFFER), fq.Point(level=0, phase=0)
    times = np.linspace(0, 16, 33)
    law = fq.transient(link, times, start, tolerance=1e-6)
    long_run = fq.stationary(link)

    load = traffic.mean() / LINK_RATE
    print(f"{SOURCES} sources at {load:.0%} load, from an empty buffer with all of them off\n")
    print("    time  P(full)  mean level  share lost")
    for moment in [*law[4::4], long_run]:
        full, mean = moment.mass_at_upper.sum(), moment.mean()
        print(f"{moment.times:8g}  {full:7.4f}  {mean:10.3f}  {moment.loss_ratio:10.4f}")
    print(f"\nerror estimate: {law.error_estimate:.1e}")
    print(f"kernel: {law.stats.instruction_set}, engine: {law.stats.engine}")

    errors = scheme_errors(link, start, law[8])
    print(f"\nThe QBD-RAP on {CELLS} cells, against that law at time {times[8]:g}\n")
    print("   order  largest error of the CDF")
    for order, error in zip(ORDERS, errors, strict=True):
        print(f"{order:8}  {error:.1e}")
    print()

    save_plot(law, long_run.mass_at_upper.sum(), errors)
    print(f"plot: {PLOT}")


if __name__ == "__main__":
    main()
