"""How large a battery does a solar plant need, to leave 1% of a steady load unserved?

The record is NREL's typical year at Greensboro, North Carolina (TMY3; Wilcox and Marion 2008),
which comes with pvlib. Times are in hours, power in kW and energy in kWh.
"""

from importlib import import_module
from importlib.resources import files

import fluidq as fq

LOAD = 40.0
PLOT = "solar_battery.png"


def main() -> None:
    weather, _ = import_module("pvlib.iotools").read_tmy3(files("pvlib") / "data/723170TYA.CSV")
    # The months come from different years, so the rows are taken without their times.
    kw_per_peak = fq.fit(weather["ghi"].to_numpy() / 1000, step=1, cycles=[24, 8760])
    print(kw_per_peak)
    for peak in 900, 700, 500:
        plant = fq.Buffer(inflow=peak * kw_per_peak, outflow=LOAD, efficiency=0.9)
        battery = fq.size(plant, unserved=0.01)
        size, replay = battery.value / 1000, (battery.replay or 0) / 1000
        print(f"{peak} kW of panels: {size:.2f} MWh, and {replay:.2f} by replay")
    battery.plot().figure.savefig(PLOT, dpi=100)  # type: ignore[union-attr]


if __name__ == "__main__":
    main()
