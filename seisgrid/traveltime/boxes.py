"""A tree of bounding boxes, through which a ray finds the few triangles of a mesh that lie near it."""

import itertools

import numpy as np

from seisgrid.arrays import Floats, Integers

_LEAF_TRIANGLES = 6


def box_tree(boxes: Floats, starts: Integers) -> tuple[Integers, Floats, Integers, Integers]:
    """One tree for each body, whose triangles' `boxes` are the rows from one of `starts` to the next.

    Returns the roots, the nodes' boxes, the nodes' links and the triangles in the leaves' order. A node's links are
    its first child, which the second follows, or −1 for a leaf; and the range of its triangles.
    """
    order, middles = np.arange(len(boxes)), boxes[:, :3] + boxes[:, 3:]
    spans = np.array(list(itertools.pairwise(starts)))
    levels, bounds, count = [], [], 0
    while len(spans):
        sizes = spans[:, 1] - spans[:, 0]
        firsts, nodes = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(spans)), sizes)
        indices = np.arange(len(nodes)) + (spans[:, 0] - firsts)[nodes]
        own = order[indices]
        low, high = np.minimum.reduceat(boxes[own, :3], firsts), np.maximum.reduceat(boxes[own, 3:], firsts)
        # Each node is halved across its longest side.
        order[indices] = own[np.lexsort((middles[own, np.argmax(high - low, axis=1)[nodes]], nodes))]
        splits, count = sizes > _LEAF_TRIANGLES, count + len(spans)
        levels.append(np.column_stack([np.where(splits, count + 2 * (np.cumsum(splits) - 1), -1), spans]))
        bounds.append(np.hstack([low, high]))
        first, last = spans[splits].T
        spans = np.column_stack([first, (first + last) // 2, (first + last) // 2, last]).reshape(-1, 2)
    return np.arange(len(starts) - 1), np.vstack(bounds), np.vstack(levels).astype(np.intp), order
