"""Terms as plain functions, for the methods that ask only for values and subgradients."""

import math

import numpy as np

from subgrad._core.objectives import algebra, terms
from subgrad._core.objectives.objective import Objective
from subgrad._model.terms import Largest, LargestModulus, Node, Total


def compiled(node: Node, n: int) -> Objective:
    """The node as a plain function of n real numbers."""
    if isinstance(node, Total):
        return algebra.WeightedSum(
            n, [compiled(part, n) for part in node.parts], [1.0] * len(node.parts), node.constant
        )
    if isinstance(node, Largest):
        return algebra.Largest([compiled(part, n) for part in node.parts])
    function: Objective
    if isinstance(node, LargestModulus):
        image, function = node.map, terms.LargestModulus(node.map.size, node.factor)
    else:
        image, atom = node.map, node.atom
        function = terms.Conjugate(atom, -math.inf if atom.confined(np.zeros(atom.n)).any() else 0.0)
    if image.matrix is None and image.offset is None:
        return function
    return terms.Composition(function, image.explicit_matrix, image.explicit_offset)
