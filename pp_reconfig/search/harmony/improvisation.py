"""Algorithm 1 of the paper: a new harmony, note by note."""

from __future__ import annotations

from pp_reconfig._compile import kernel
from pp_reconfig.grid.model import Array
from pp_reconfig.search.harmony.encoding import Loops, is_radial
from pp_reconfig.search.random import below, uniform


@kernel
def improvise(
    loops: Loops, memory: Array, hmcr: float, par: float, attempts: int, stream: Array, notes: Array
) -> bool:
    """Fill `notes`. Discard harmonies until one is radial, and say whether the last is."""
    for _ in range(attempts):
        for loop in range(len(notes)):
            first, length = loops.first[loop], loops.first[loop + 1] - loops.first[loop]
            if uniform(stream) < hmcr:  # memory consideration
                position = memory[below(stream, len(memory)), loop] - first
                if uniform(stream) < par:  # pitch adjustment, by -1, 0 or 1 along the loop
                    position = (position + round(2 * uniform(stream) - 1)) % length
            else:  # random selection
                position = below(stream, length)
            notes[loop] = first + position
        if is_radial(loops, notes):
            return True
    return False
