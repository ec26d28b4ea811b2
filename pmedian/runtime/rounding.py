"""The most that floating-point rounding can have added to a bound."""

from pmedian.runtime.jit import kernel

# A product may underflow, and then errs by up to the least double. So it counts as at least this large.
LEAST_PRODUCT = 1e-300


@kernel
def rounding_margin(terms: int, size: float) -> float:
    """For a sum of so many terms, whose absolute values add up to at most `size`.

    Each addition errs by at most 2^-53 of its running sum. The 16 cover the few operations around the sum.
    """
    return (terms + 16) * 2.0**-53 * size
