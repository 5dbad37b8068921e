"""The ranking is a total order, so `sort` and `min` are sound and no search can cycle."""

from itertools import pairwise, product

from hypothesis import given, settings
from hypothesis import strategies as st

from pp_reconfig.grid.score import REJECTED, Score, rank


def score(violation=0.0, goal=0.0, losses_mw=0.1, operations=0, budget=4, operations_first=False):
    return Score(*rank(violation, goal, losses_mw, 0.0, operations, budget, operations_first), goal)


def near(value, step):
    """Chains of values that are each within a tolerance of the next, which break transitivity."""
    return st.integers(0, 8).map(lambda steps: value + steps * step)


scores = st.just(REJECTED) | st.builds(
    score,
    violation=near(0.0, 0.4e-8),
    goal=st.sampled_from([0.0, 0.05]),
    losses_mw=near(0.1, 0.6e-9),
    operations=st.integers(0, 6),
    operations_first=st.booleans(),
)


@settings(max_examples=200)
@given(st.lists(scores, min_size=3, max_size=6))
def test_the_order_is_total(some):
    for first, second, third in product(some, repeat=3):
        assert (first < second) + (first == second) + (second < first) == 1
        assert not (first < second < third) or first < third


def test_what_outranks_what():
    best_first = [
        score(losses_mw=0.1, operations=2),
        score(losses_mw=0.1 - 1e-9, operations=4),  # too small a gain for two operations
        score(losses_mw=0.2),
        score(goal=0.05, losses_mw=0.0),
        score(violation=0.01, losses_mw=0.0),
        score(violation=0.02, losses_mw=0.0),
        score(operations=5, losses_mw=0.0),
        REJECTED,
    ]
    assert all(better < worse for better, worse in pairwise(best_first))
