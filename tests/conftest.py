"""Hypothesis runs a few fixed examples; `--hypothesis-profile=thorough` runs many fresh ones."""

from hypothesis import HealthCheck, settings

# Deadlines would make a test's outcome depend on how busy the machine is.
_UNTIMED = settings(deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow])
settings.register_profile("quick", _UNTIMED, max_examples=25, derandomize=True)
settings.register_profile("thorough", _UNTIMED, max_examples=1000, derandomize=False)
settings.load_profile("quick")
