"""How large a reservoir on the Nile delivers 99% of a steady draft?

The record is the yearly flow at Aswan from 1871 to 1970 (Cobb 1978), which comes with statsmodels.
Times are in years, and volumes in km³.
"""

from importlib import import_module

import fluidq as fq

PLOT = "reservoir.png"


def main() -> None:
    volumes = import_module("statsmodels.datasets.nile").load().data["volume"] / 10
    river = fq.fit(volumes)
    print(river)
    for draft in 80, 83, 86:
        dam = fq.size(fq.Buffer(inflow=river, outflow=draft), unserved=0.01)
        low, high = dam.interval or (0, 0)
        print(
            f"a draft of {draft} a year: {dam.value:.0f} km³, from {low:.0f} to {high:.0f}; "
            f"the century itself needs {dam.replay:.0f}"
        )
    dam.plot().figure.savefig(PLOT, dpi=100)  # type: ignore[union-attr]


if __name__ == "__main__":
    main()
