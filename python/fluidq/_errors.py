"""What the library raises and warns of, beyond ValueError and TypeError for bad input."""


class ConvergenceError(RuntimeError):
    """A solver did not reach the accuracy that it promises."""


class AccuracyWarning(UserWarning):
    """The tolerance was out of reach. The result's `error_estimate` is what was reached."""
