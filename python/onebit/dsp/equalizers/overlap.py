"""Cuts a range of outputs into overlapping blocks."""

import numpy as np


def cut_blocks(
    begin: int, end: int, length: int, overlap: int, first: int | None = None, last: int | None = None
) -> np.ndarray:
    """The blocks, as `Solver.solve` takes them, whose kept ranges join up from `begin` to `end`.

    Each keeps `length - overlap` outputs from its middle, and the last one what is left. A block that would
    begin before sample `first` or end after `last` slides inward, and is merged with any that it meets.
    """
    hop, lead = length - overlap, (overlap + 1) // 2
    blocks = np.add.outer(np.arange(begin, end, hop, dtype=np.int64), (-lead, 0, hop))
    starts = blocks[:, 0]
    if last is not None and end - lead > last - length:
        np.minimum(starts, last - length, out=starts)
    if first is not None:
        np.maximum(starts, first, out=starts)
    if len(starts) > 1 and (starts[0] == starts[1] or starts[-2] == starts[-1]):
        blocks = blocks[np.concatenate([[True], starts[1:] > starts[:-1]])]
        blocks[:-1, 2] = blocks[1:, 1]
    blocks[-1:, 2] = end
    return blocks
