"""Samples of a size, reduced to what a fitted law is compared with."""

import numpy as np

from fluidq._arguments import Array
from fluidq._erlang_mixture import POWERS, Mixture

#: No branch is smaller, in means. It would hardly move a level, and would make every solve stiff.
SMALLEST = 1e-3

_BINS = 4096
#: The weights of the moments' logarithms. Ruin from a large reserve hangs on the second.
_MOMENT_WEIGHTS = np.array([50, 50, 30, 4])
#: Fits are judged by ruin at these premiums, over the mean claims, down to this chance.
_PREMIUMS = np.array([[1.1], [1.5]])
_RAREST_RUIN = 0.01
_RESERVES = 1024


class SampleTail:
    """The figures of `Mixture.figures` for samples of mean 1.

    The stop-loss transform E(X - x)⁺ is the tail of the amount by which a reserve falls below its
    last minimum, so it decides ruin. It is compared in relative terms, and P(X > x) in absolute.
    """

    def __init__(self, samples: Array) -> None:
        count = len(samples)
        self._atoms, self._masses = atoms, masses = _binned(samples)
        self.largest = float(atoms[-1])
        body = np.linspace(0.025, 0.975, 20)
        tail = 1 - np.geomspace(0.2, 0.5 / count, 16)
        quantiles = atoms[np.searchsorted(np.cumsum(masses)[:-1], np.r_[body, tail])]
        # A heavy tail has long gaps between its quantiles.
        spread = np.geomspace(0.5, 1.5 * atoms[-1], 32)
        self.sizes = np.maximum(np.sort(np.r_[quantiles, spread]), 10 * SMALLEST)

        gaps = atoms - self.sizes[:, None]
        excess = np.maximum(gaps, 0)
        # A smooth law can only pass through the middle of the step that ties make.
        above = np.heaviside(gaps, 0.5) @ masses
        stop_loss = excess @ masses
        moments = atoms ** POWERS[:, None] @ masses
        self._target = np.r_[above, stop_loss, moments]
        # The floors keep the fit from chasing the cliff at the largest sample.
        stop_loss_error = np.sqrt(excess**2 @ masses / count) + moments[2] / count
        # Even 50 stages spread a size by 14%, so no fit comes much closer to a corner than this.
        blur = 0.08 * self.sizes * ((atoms >= 0.75 * self.sizes[:, None]) @ masses)
        blur = np.maximum(blur - stop_loss, 0)
        self._floors = np.r_[np.ones_like(above), stop_loss_error + blur, np.zeros_like(moments)]
        self._weights = np.r_[np.full_like(above, 2), np.ones_like(above), _MOMENT_WEIGHTS]
        self._noise = np.r_[np.sqrt(above * abs(1 - above) / count), stop_loss_error]
        self._allowance = np.r_[np.full_like(above, 0.005), 0.02 * stop_loss]

        step = (2 * atoms[-1] + 30 * moments[2]) / _RESERVES
        self._reserves = step * (np.arange(_RESERVES) + 0.5)
        beyond = np.cumsum((masses * [atoms, np.ones_like(atoms)])[:, ::-1], axis=1)[:, ::-1]
        total, mass = np.pad(beyond, ((0, 0), (0, 1)))[:, np.searchsorted(atoms, self._reserves)]
        self._ruin = _ruin(total - self._reserves * mass)

    def residuals(self, figures: Array) -> Array:
        """Give the terms whose squares are minimised."""
        ratios = (figures + self._floors) / (self._target + self._floors)
        residuals: Array = self._weights * np.log(ratios)
        return residuals

    def slopes(self, figures: Array) -> Array:
        """Give the derivative of each residual by its figure."""
        slopes: Array = self._weights / (figures + self._floors)
        return slopes

    def lacking(self, mixture: Mixture) -> tuple[float, float]:
        """Give the size at which a mixture's tail falls furthest short, and the mass near there."""
        count = len(self.sizes)
        residuals = self.residuals(mixture.weights @ mixture.figures(self.sizes)[0])
        worst = np.argmin(residuals[count : 2 * count])
        larger = self._atoms >= min(self.sizes[worst], self._atoms[-1])
        mass = self._masses[larger].sum()
        return float(self._atoms[larger] @ self._masses[larger] / mass), float(mass)

    def within_noise(self, mixture: Mixture) -> bool:
        """Say whether a mixture is as close as the samples' own error can tell."""
        errors = mixture.weights @ mixture.figures(self.sizes)[0] - self._target
        return bool(np.all(abs(errors[: len(self._noise)]) <= 2 * self._noise + self._allowance))

    def ruin_factor(self, mixture: Mixture) -> float:
        """Give the largest factor between its chance of ruin and that of the samples themselves."""
        figures = mixture.weights @ mixture.figures(self._reserves)[0]
        ruin = _ruin(figures[_RESERVES : 2 * _RESERVES])
        ratios = np.maximum(ruin, _RAREST_RUIN) / np.maximum(self._ruin, _RAREST_RUIN)
        return float(max(ratios.max(), 1 / ratios.min()))


def _binned(samples: Array) -> tuple[Array, Array]:
    """Pool samples that are within about 0.5% of each other at their mean, without sorting."""
    logarithms = np.log(np.maximum(samples, SMALLEST) / SMALLEST)
    bins = (logarithms * (_BINS / logarithms.max()) + 0.5).astype(np.intp)
    counts, sums = np.bincount(bins), np.bincount(bins, samples)
    used = counts > 0
    # Single precision drops the rounding errors that a change of units leaves.
    atoms = (sums[used] / counts[used]).astype(np.float32).astype(np.float64)
    return atoms, counts[used] / len(samples)


def _ruin(stop_loss: Array) -> Array:
    """Sum the Pollaczek-Khinchine series for ruin at any time, on a grid of reserves."""
    length = 2 * len(stop_loss)
    # The damping keeps the transform from wrapping round.
    damping = np.exp(-16 * np.arange(len(stop_loss)) / length)
    tail = np.fft.rfft(stop_loss * damping, length)
    masses = 1 - np.fft.rfft([1, -damping[1]], length) * tail
    ruin: Array = np.fft.irfft(tail / (_PREMIUMS - masses))[:, : len(stop_loss)] / damping
    return ruin
