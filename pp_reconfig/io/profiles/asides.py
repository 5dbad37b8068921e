"""Rows among the data that are no load cases."""

from __future__ import annotations

from collections.abc import Container

import numpy as np
import pandas as pd

from pp_reconfig.io.profiles.elements import Elements
from pp_reconfig.io.profiles.layout import STATISTICS, ProfileLayout
from pp_reconfig.io.tables.table import is_total
from pp_reconfig.io.tables.units import key
from pp_reconfig.io.text import clean
from pp_reconfig.net.cases.dates import parts_of


def sums_in(
    block: pd.DataFrame, layout: ProfileLayout, elements: Elements, cases: Container[str]
) -> list[int]:
    """The rows of totals, and below hours or dates such as "max". Known `cases` are none."""

    def sums_up(cell: str) -> bool:
        is_statistic = layout.is_timed and key(cell) in STATISTICS
        return (is_statistic or is_total(cell)) and not elements.knows(clean(cell))

    keys, is_sum = [*layout.labels, *layout.element], np.zeros(len(block), bool)
    for at in {*keys, *range(min([*keys, layout.values[0]]) + 1)}:
        cells = block[at].unique().tolist() if block[at].dtype == object else []
        if words := [cell for cell in cells if cell not in cases and sums_up(cell)]:
            is_sum |= block[at].isin(words) & (at in keys or (block[keys] == "").all(axis=1))
    return block.index[is_sum].tolist()


def footers_in(block: pd.DataFrame, layout: ProfileLayout, elements: Elements) -> dict[int, str]:
    """By row, each lone text among hours or dates. Among names, it may be a case without values."""
    if not (layout.is_timed and block[layout.values[0]].dtype == object):
        return {}
    lone = block[(block != "").sum(axis=1) == 1]
    texts = {number: clean("".join(row)) for number, *row in lone.itertuples()}
    return {
        number: text
        for number, text in texts.items()
        if text[:1].isalpha() and not (parts_of(text) or elements.knows(text))
    }
