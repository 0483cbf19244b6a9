"""What many tests share: statistical assertions, and a look at compiled code."""

import numpy as np

from fptlib._kernels.steppers import block_function

SIGMAS = 4  # which leaves a right answer 1 chance in 16,000 to fail
P_MIN = 1e-4


def assert_agrees(estimate, expected, expected_stderr=0.0):
    z = (estimate.value - expected) / np.hypot(estimate.stderr, expected_stderr)
    assert np.all(np.abs(z) < SIGMAS), f"{estimate} against {expected}: z = {z}"


def assert_mean(samples, expected):
    """The mean of independent samples along axis 0."""
    stderr = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    z = (samples.mean(axis=0) - expected) / stderr
    assert np.all(np.abs(z) < SIGMAS), f"z = {z}"


def machine_code(system, thermal=False):
    return block_function(thermal, False, system._for_kernels())
