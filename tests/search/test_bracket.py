import numpy as np
import pytest

from pp_reconfig.growth.bracket import largest_factors

ROOTS = np.array([3e-5, 0.012345678, 0.999996, 1.0, 47.11047, 2.5e6, 1e12])
SHAPES = {
    "straight": lambda x: x - 1,
    "flattening": lambda x: np.sqrt(x) - 1,
    "first falling": lambda x: np.hypot(3 * x - 1, 0.5) - np.hypot(2, 0.5),
    "a step": lambda x: np.where(x > 1, 1.0, -1.0),
    "a collapse": lambda x: np.where(x > 1, np.inf, -1.0),
}


def margins_of(shape):
    return lambda questions, factors: np.column_stack(
        [np.full(len(factors), -1e-8), SHAPES[shape](factors / ROOTS[questions])]
    )


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("guess", [0.0, 1.0, 5e3, np.inf])
def test_the_first_five_digits_from_any_guess(shape, guess):
    factors, binding = largest_factors(margins_of(shape), np.arange(7), np.full(7, guess))
    assert factors.tolist() == [0, 0.012345, 0.99999, 1, 47.110, 2.5e6, np.inf]
    assert binding.tolist() == [1] * 6 + [-1]


@pytest.mark.parametrize("off", [0.5, 0.99, 1.3])
def test_a_rough_collapse_is_within_a_thousandth_on_the_safe_side(off):
    questions = np.arange(1, 6)
    roots = ROOTS[questions]
    factors, _ = largest_factors(margins_of("a collapse"), questions, off * roots, frugal=True)
    assert ((0.999 * roots < factors) & (factors < 0.9996 * roots)).all()


@pytest.mark.parametrize("guess", [0.1, 1.0, 4.0, 9.0])
def test_a_limit_that_holds_again_further_up_still_ends_it(guess):
    def hump(_, factors):
        return np.column_stack([0.01 - (factors - 2) ** 2 + 1e-9, factors - 10])

    factors, binding = largest_factors(hump, np.arange(1), np.array([guess]))
    assert (factors[0], binding[0]) == (1.8999, 0)
