"""An insurer's ruin within a horizon, in the Cramér–Lundberg model.

Claims come at rate 1, with exponential sizes of mean 1. A claim becomes a phase in which the
reserve falls at rate 1 for as long as the claim is large. At ruin the claims paid so far equal the
first reserve plus the premiums, so ruin at time T is fluid time T + (reserve + premium · T).
"""

import math

import numpy as np
from matplotlib.figure import Figure

import fluidq as fq

RESERVE = 10.0
PREMIUMS = [0.9, 1.0, 1.1, 1.3]
HORIZON = 10.0
PLOT = "ruin.png"


def ruin(premium: float) -> fq.Passage:
    queue = fq.FluidQueue([[-1, 1], [1, -1]], [premium, -1], math.inf, names=["earning", "paying"])
    return fq.first_passage(queue, fq.Point(RESERVE, "earning"), below=0, tolerance=1e-5)


def main() -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    ax = figure.subplots()
    horizons = np.geomspace(1, 1e4, 200)
    for premium in PREMIUMS:
        passage = ruin(premium)
        within, ever = passage.cdf((1 + premium) * HORIZON + RESERVE), passage.probability()
        print(f"premium {premium}: ruin by time {HORIZON:g} {within:.5f}, ever {ever:.5f}")
        curve = passage.cdf((1 + premium) * horizons + RESERVE)
        ax.semilogx(horizons, curve, label=f"premium {premium}")
    ax.set(xlabel="horizon, in mean times between claims", ylabel="P(ruin)")
    ax.legend()
    figure.savefig(PLOT, dpi=100)


if __name__ == "__main__":
    main()
