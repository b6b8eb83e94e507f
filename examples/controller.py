"""Advance a buffer's law step by step, and throttle its source while the risk of overflow is high.

examples/cpp/controller.cpp is the same program in C++.
"""

import numpy as np

import fluidq as fq

CAPACITY = 10
DANGER_LEVEL = 8
THROTTLE_ABOVE = 0.2
RELEASE_BELOW = 0.05
STEP = 0.5
STEPS = 120


class Mode:
    """One way to run the source, with all that stepping it needs. This is set up once."""

    def __init__(self, name: str, burst_rate: float) -> None:
        queue = fq.FluidQueue([[-1.0, 1.0], [0.8, -0.8]], [burst_rate, -1], CAPACITY)
        self.name = name
        self.model = fq.discretize(queue, fq.QBDRAP(cells=20, order=11))
        self.workspace = self.model.workspace()
        # Its product with a state is the chance that the level is above the danger level.
        self.in_danger = self.model.close(lambda x: np.outer(x > DANGER_LEVEL, [1, 1]))


def main() -> None:
    opened, throttled = Mode("open", 2.0), Mode("throttled", 0.5)
    mode = opened
    state = mode.model.embed(fq.Point(level=2, phase=0))

    for k in range(1, STEPS + 1):
        state = mode.model.step(state, STEP, mode.workspace)
        risk = state @ mode.in_danger
        chosen = throttled if risk > THROTTLE_ABOVE else opened if risk < RELEASE_BELOW else mode
        if chosen is not mode:
            # A state means something to its own discretisation only, but any can start from a law.
            state = chosen.model.embed(mode.model.distribution(state))
            mode = chosen
            print(f"t = {k * STEP:4.1f}  risk {risk:.3f}  {mode.name}")
    print(f"mean level at the end: {mode.model.distribution(state).mean():.3f}")


if __name__ == "__main__":
    main()
