"""The kinds of number that options take."""

import argparse
import math


def number(text: str) -> float:
    """Read any number but NaN."""
    try:
        value = float(text.replace("\u2212", "-"))
    except ValueError:
        hint = ": put spaces between numbers, and a point for decimals" if "," in text else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number{hint}") from None
    if value != value:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def positive(text: str) -> float:
    """Read a length of time."""
    if not 0 < (value := number(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"it is {text}, but it must be finite and more than 0")
    return value


def fraction(text: str) -> float:
    """Read a tolerance, a ratio or a chance."""
    if not 0 < (value := number(text)) < 1:
        raise argparse.ArgumentTypeError(f"it is {text}, but it must be between 0 and 1")
    return value


def share(text: str) -> float:
    """Read a target, which may be a percentage."""
    return fraction(repr(number(text[:-1]) / 100) if text.endswith("%") else text)
