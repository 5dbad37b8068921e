"""Annealing on the turns, in a model that is quadratic in the losses and linear in each figure.

Elements come in groups, such as the streets of one transformer, which hardly affect each other.
A choice is an element at a turn, and has the number 3 * element + turn.
"""

from __future__ import annotations

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from pp_reconfig._compile import inlined, kernel, part
from pp_reconfig.grid.model import Array
from pp_reconfig.search.local.anneal import HARDENING, temperature_at
from pp_reconfig.search.random import below, uniform
from pp_reconfig.sweep.arithmetic import squared

NOBODY = -1
HOPELESS = 8.0
"""A step that costs this multiple of the temperature, or more, is never taken."""

# A complex voltage or current. Its size must be in a band or, if it `is_peak`, as low as can be.
# Those of one limit, in other phases or cases, follow each other, and only their worst counts.
FIGURE = np.dtype(
    [
        ("value", "c16"),
        ("low", "f8"),
        ("high", "f8"),
        ("scale", "f8"),
        ("is_peak", "?"),
        ("is_first", "?"),
    ],
    align=True,
)
GROUP = np.dtype(
    [("first", "i8"), ("end", "i8"), ("figures", "i8"), ("excess", "f8"), ("peak", "f8")]
)


class Model(NamedTuple):
    """The losses, voltages and currents as functions of the turns, expanded about some turns.

    `anneal` changes `turns`, `slopes`, `figures` and `groups`.
    """

    turns: Array
    slopes: Array  # by choice: the losses' gradient
    figures: Array  # by group
    groups: Array
    group_of: Array
    coupling: Array  # by choice, and choice of its group: the losses' quadratic form
    effects: Array  # by choice, and figure of its group
    keys: Array  # by choice, a random number. Their sum tells turns apart

    def of_group(self, number: int) -> Model:
        group = self.groups[[number]]
        elements = slice(group["first"][0], group["end"][0])
        choices = slice(3 * elements.start, 3 * elements.stop)
        group["first"], group["end"] = 0, elements.stop - elements.start
        return Model(
            self.turns[elements],
            self.slopes[choices],
            self.figures[[number]],
            group,
            0 * self.group_of[elements],
            self.coupling[choices],
            self.effects[choices] if group["figures"][0] else self.effects[:0],
            self.keys[choices],
        )


class Prices(NamedTuple):
    losses: float
    excess: float
    peak: float  # of what lies above `target` in each group
    move: float
    target: float = 0.0


class TurnCooling(NamedTuple):
    hot: float
    cold: float
    steps: int
    max_moves: int
    prices: Prices
    ranking: Prices  # by which turns enter the pool


class Pool(NamedTuple):
    """The best assignments of turns that annealing has met, and that were not swept before."""

    turns: Array
    costs: Array
    keys: Array
    is_known: Array  # by key, modulo its length


@kernel
def anneal(model: Model, cooling: TurnCooling, pool: Pool, moved: Array, stream: Array) -> None:
    """Anneal on the model, and put the best turns met into the pool.

    Each step turns an element or two. `moved` is room to list the elements whose turn is not 0.
    """
    turns, key, moves = model.turns, 0, 0
    for element in range(len(turns)):
        key += model.keys[3 * element + turns[element]]
        if turns[element]:
            moved[moves], moves = element, moves + 1
    for number in range(len(model.groups)):
        group = model.groups[number]
        group.excess, group.peak = _judged(model, cooling.prices, number, NOBODY, NOBODY, inf)
    rank, temperature, prices, worst = 0.0, cooling.hot, cooling.prices, int(pool.costs.argmax())
    for step in range(cooling.steps):
        if step % 64 == 0:
            progress = step / cooling.steps
            temperature = temperature_at(progress, cooling.hot, cooling.cold)
            losses, excess, peak, move, target = cooling.prices
            prices = Prices(losses, excess * HARDENING**progress, peak, move, target)
        first, second = _propose(model, moved, moves, cooling.max_moves, stream)
        more = _more_moves(turns, first) + _more_moves(turns, second)
        if moves + more > cooling.max_moves:
            continue
        losses, excess, peak = _more_losses(model, first, second), 0.0, 0.0
        if model.effects.size:
            most = HOPELESS * temperature - _priced(prices, losses, 0.0, 0.0, more)
            excess, peak = _more_figures(model, prices, first, second, most)
            if excess == inf:
                continue
        new_rank = rank + _priced(cooling.ranking, losses, excess, peak, more)
        new_key = key + _more_key(model, first) + _more_key(model, second)
        if new_rank < pool.costs[worst] and not pool.is_known[new_key % len(pool.is_known)]:
            worst = _keep(pool, worst, turns, (first, second), new_rank, new_key)
        cost = _priced(prices, losses, excess, peak, more) / temperature
        if cost < 0 or (cost < HOPELESS and cost < -log(uniform(stream))):
            for choice in (second, first):
                moves = moves if choice == NOBODY else _take(model, prices, choice, moved, moves)
            rank, key = new_rank, new_key


@inlined
def _priced(prices: Prices, losses: float, excess: float, peak: float, moves: int) -> float:
    return (
        prices.losses * losses + prices.excess * excess + prices.peak * peak + prices.move * moves
    )


@inlined
def _propose(model: Model, moved: Array, moves: int, most: int, stream: Array) -> tuple[int, int]:
    """Draw a step: a choice of an element and its turn, and often a second choice.

    The second is of another element in the group, or takes a move back to pay for the first.
    """
    turns = model.turns
    element = _draw(moved, moves, 0, len(turns), stream)
    first = 3 * element + (turns[element] + 1 + below(stream, 2)) % 3
    if moves and not turns[element] and (moves == most or uniform(stream) < 0.2):
        return first, 3 * moved[below(stream, moves)]
    group = model.groups[model.group_of[element]]
    other = _draw(moved, moves, group.first, group.end, stream)
    if other == element or uniform(stream) < 0.4:
        return first, NOBODY
    return first, 3 * other + (turns[other] + 1 + below(stream, 2)) % 3


@inlined
def _draw(moved: Array, moves: int, first: int, end: int, stream: Array) -> int:
    """Draw an element from `first` up to `end`, or now and then any element that has moved."""
    if moves and uniform(stream) < 0.2:
        return moved[below(stream, moves)]
    return first + below(stream, end - first)


@inlined
def _present(turns: Array, choice: int) -> int:
    """The choice that the element of `choice` has now."""
    return choice - choice % 3 + turns[choice // 3]


@inlined
def _more_moves(turns: Array, choice: int) -> int:
    return 0 if choice == NOBODY else int(choice % 3 != 0) - int(turns[choice // 3] != 0)


@inlined
def _more_key(model: Model, choice: int) -> int:
    return 0 if choice == NOBODY else model.keys[choice] - model.keys[_present(model.turns, choice)]


@inlined
def _more_losses(model: Model, first: int, second: int) -> float:
    slopes, turns = model.slopes, model.turns
    losses = slopes[first] - slopes[_present(turns, first)] + _coupled(model, first, first)
    if second != NOBODY:
        losses += slopes[second] - slopes[_present(turns, second)] + _coupled(model, second, second)
        if model.group_of[first // 3] == model.group_of[second // 3]:
            losses += 2 * _coupled(model, first, second)
    return losses


@inlined
def _coupled(model: Model, first: int, second: int) -> float:
    """The losses' quadratic form, on the changes that two choices of one group make."""
    offset, coupling = 3 * model.groups[model.group_of[first // 3]].first, model.coupling
    old, new, other = (
        _present(model.turns, first),
        second - offset,
        _present(model.turns, second) - offset,
    )
    return coupling[first, new] - coupling[first, other] - coupling[old, new] + coupling[old, other]


@inlined
def _more_figures(
    model: Model, prices: Prices, first: int, second: int, most: float
) -> tuple[float, float]:
    """What two choices add to the excess over the limits, and to the peaks.

    The excess is infinite, if that would cost more than `most`.
    """
    one = model.group_of[first // 3]
    other = one if second == NOBODY else model.group_of[second // 3]
    excess, peak = -model.groups[one].excess, -model.groups[one].peak
    if other != one:
        excess, peak = excess - model.groups[other].excess, peak - model.groups[other].peak
    for at in range(1 if other == one else 2):
        choices = (first, second) if other == one else (second if at else first, NOBODY)
        room = most - _priced(prices, 0.0, excess, peak, 0)
        of_group = _judged(model, prices, other if at else one, choices[0], choices[1], room)
        excess, peak = excess + of_group[0], peak + of_group[1]
    return excess, peak


@inlined
def _judged(
    model: Model, prices: Prices, group: int, first: int, second: int, most: float
) -> tuple[float, float]:
    """A group's excess after two choices, and how far its peak is then above the target.

    The excess is infinite if either would cost more than `most`.
    """
    if most < 0:
        return inf, 0.0
    excess, worst, peak, effects = 0.0, 0.0, prices.target**2, model.effects
    # A choice that replaces itself changes nothing.
    new = (max(0, first), max(0, second))
    old = (
        0 if first == NOBODY else _present(model.turns, first),
        0 if second == NOBODY else _present(model.turns, second),
    )
    highest = (prices.target + most / prices.peak) ** 2
    for index in range(model.groups[group].figures):
        figure = model.figures[group, index]
        value = figure.value + (effects[new[0], index] - effects[old[0], index])
        size = squared(value + (effects[new[1], index] - effects[old[1], index]))
        worst = 0.0 if figure.is_first else worst
        if figure.is_peak:
            peak = max(peak, size)
        elif not figure.low**2 <= size <= figure.high**2:
            beyond = max(figure.low - sqrt(size), sqrt(size) - figure.high) / figure.scale
            excess, worst = excess + max(0.0, beyond - worst), max(worst, beyond)
        if peak > highest or prices.excess * excess > most:
            return inf, 0.0
    return excess, sqrt(peak) - prices.target


@inlined
def _take(model: Model, prices: Prices, choice: int, moved: Array, moves: int) -> int:
    """Apply a choice to the model, and return the new number of moves."""
    element, old = choice // 3, _present(model.turns, choice)
    number = model.group_of[element]
    group = model.groups[number]
    slopes = model.slopes[3 * group.first : 3 * group.end]
    gained, lost = model.coupling[choice], model.coupling[old]
    for index in range(len(slopes)):
        slopes[index] += 2 * (gained[index] - lost[index])
    for index in range(group.figures):
        change = model.effects[choice, index] - model.effects[old, index]
        model.figures[number, index].value += change
    group.excess, group.peak = _judged(model, prices, number, NOBODY, NOBODY, inf)
    more, model.turns[element] = _more_moves(model.turns, choice), choice % 3
    if more > 0:
        moved[moves] = element
    for index in range(moves if more < 0 else 0):
        if moved[index] == element:
            moved[index] = moved[moves - 1]
    return moves + more


@part
def _keep(
    pool: Pool, slot: int, turns: Array, choices: tuple[int, int], cost: float, key: int
) -> int:
    """Put the turns after `choices` into a slot of the pool, if new. Return the worst slot."""
    for index in range(len(pool.keys)):
        if pool.keys[index] == key:
            return slot
    for element in range(len(turns)):
        pool.turns[slot, element] = turns[element]
    for choice in choices:
        if choice != NOBODY:
            pool.turns[slot, choice // 3] = choice % 3
    pool.costs[slot], pool.keys[slot] = cost, key
    return int(pool.costs.argmax())
