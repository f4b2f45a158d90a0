"""A function inside a constraint or a maximum becomes a linear form in further variables, which rows keep above it."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from subgrad._core.linalg.vector import inner, norm
from subgrad._model.atoms import Cone, L1Ball, Radial, Separable, Simplex, even_groups, spread_over
from subgrad._model.layout import Form, Layout
from subgrad._model.terms import Largest, LargestModulus, Map, Node, Term, Total
from subgrad._types import Array, Numbers, Vector

# Gives a node's dual vector, from all of y and the multiplier of the node's form.
Reader: TypeAlias = Callable[[Vector, float], Array]


def as_reported(y: Vector, image: Map) -> Array:
    return np.array(y).view(np.complex128) if image.is_complex else y


def joined(node: Total | Largest, duals: list[Array]) -> Array:
    return node.report(duals) if isinstance(node, Total) and node.report else np.concatenate(duals)


class Epigraphs:
    """Cones that bound a square are most accurate where its root is known roughly, which `guess` may tell."""

    def __init__(self, layout: Layout, guess: Vector) -> None:
        self._layout, self._guess = layout, guess
        self.has_squares = False

    def at_most_zero(self, form: Form) -> int:
        """Adds the row form ≤ 0, and returns its number."""
        row = int(self._layout.rows(Separable(1, lower=0.0), before=np.array([-form.constant]))[0])
        for index, coefficients in form.parts:
            self._layout.entries.add(row, index, coefficients)
        return row

    def of(self, node: Node) -> tuple[Form, Reader]:
        if isinstance(node, Term | LargestModulus):
            form, read = self._of_term(node) if isinstance(node, Term) else self._of_moduli(node)
            return form, lambda y, weight: as_reported(read(y, weight), node.map)
        forms, readers = zip(*map(self.of, node.parts), strict=True)
        if isinstance(node, Total):
            return sum(forms, Form([], node.constant)), lambda y, weight: joined(node, [r(y, weight) for r in readers])
        top = self._layout.variables(1)
        rows = [self.at_most_zero(form + Form([(top, -1.0)])) for form in forms]
        self._complete(top, lambda x: max(form(x) for form in forms))
        return Form([(top, 1.0)]), lambda y, _: joined(
            node, [r(y, y[row]) for r, row in zip(readers, rows, strict=True)]
        )

    def _complete(self, index: Array, values: Callable[[Vector], Numbers]) -> None:
        def complete(x: Vector) -> None:
            x[index] = values(x)

        self._layout.completions.append(complete)

    def _of_term(self, term: Term) -> tuple[Form, Reader]:
        atom, image = term.atom, term.map
        if isinstance(atom, Radial):
            return self._of_lengths(atom, image)
        if isinstance(atom, Simplex | L1Ball):
            return self._of_largest(atom, image)
        assert isinstance(atom, Separable)
        if atom.is_point:
            return linear_form(term), lambda _, weight: weight * spread_over(atom.lower, atom.n)
        return self._of_squares(atom.curvature, image) if atom.is_square else self._of_kinks(atom, image)

    def _of_squares(self, curvature: Numbers, image: Map) -> tuple[Form, Reader]:
        """½ ‖h‖² ≤ k t is the cone ‖(t - k/2, h)‖ ≤ t + k/2, for any k > 0."""
        layout, roots = self._layout, 1 / np.sqrt(curvature)
        weighted, self.has_squares = image.weighted(roots), True
        guess = np.append(self._guess, np.zeros(layout.width - len(self._guess)))
        for complete in layout.completions:
            complete(guess)
        matrix = weighted.explicit_matrix
        k = norm(weighted(guess)) or norm(matrix.dot(np.ones(matrix.n))) or 1.0
        t = layout.variables(1)
        rows = layout.rows(Cone(even_groups(1, image.size + 1), -1.0), weighted, np.array([-k / 2, k / 2]))
        layout.entries.add(rows[:2], t, 1.0)
        self._complete(t, lambda x: 0.5 * norm(weighted(x)) ** 2 / k)
        return Form([(t, k)]), lambda y, _: roots * y[rows[2:]]

    def _of_kinks(self, atom: Separable, image: Map) -> tuple[Form, Reader]:
        """The residual splits into a part in the dead zone, one that is squared, and the rest above and below."""
        layout, n = self._layout, atom.n
        above, below = layout.variables(n, 0.0), layout.variables(n, 0.0)
        rows = layout.rows(Separable(n, left=atom.left, right=atom.right), image)
        layout.entries.add(rows, above, -1.0)
        layout.entries.add(rows, below, 1.0)
        form = Form([(above, atom.upper), (below, -atom.lower)])
        if atom.is_curved:
            squared = layout.variables(n)
            layout.entries.add(rows, squared, -1.0)
            self._complete(squared, lambda x: atom.curvature * atom.maximizer(image(x)))
            form += self._of_squares(atom.curvature, Map(n, layout.budget, start=int(squared[0])))[0]

        def rest(x: Vector) -> Vector:
            residual = image(x) - x[squared] if atom.is_curved else image(x)
            residual = residual - np.clip(residual, atom.left, atom.right)
            return np.append(np.maximum(residual, 0.0), np.maximum(-residual, 0.0))

        self._complete(np.append(above, below), rest)
        return form, lambda y, _: y[rows]

    def _of_lengths(self, atom: Radial, image: Map) -> tuple[Form, Reader]:
        layout = self._layout
        lengths = layout.variables(atom.groups)
        rows = layout.rows(Cone(atom.starts, -1.0), image, np.zeros(atom.groups))
        layout.entries.add(rows[: atom.groups], lengths, 1.0)
        self._complete(lengths, lambda x: atom.lengths(image(x)))
        form = Form([(lengths, atom.radius)])
        if not atom.is_ball:
            form = self._of_kinks(atom.profile, Map(atom.groups, layout.budget, start=int(lengths[0])))[0]
        return form, lambda y, _: y[rows[atom.groups :]]

    def _of_moduli(self, node: LargestModulus) -> tuple[Form, Reader]:
        layout, image, level = self._layout, node.map, self._layout.variables(1)
        rows = layout.rows(Cone(even_groups(image.count, 2), -1.0), image, np.zeros(image.count))
        layout.entries.add(rows[: image.count], level, 1.0)
        self._complete(level, lambda x: np.abs(as_reported(image(x), image)).max())
        return Form([(level, node.factor)]), lambda y, _: y[rows[image.count :]]

    def _of_largest(self, atom: Simplex | L1Ball, image: Map) -> tuple[Form, Reader]:
        layout, n = self._layout, atom.n
        level = layout.variables(1)
        rows = layout.rows(Separable(n, lower=0.0), image)
        layout.entries.add(rows, level, -1.0)
        if isinstance(atom, L1Ball):
            mirrored = layout.rows(Separable(n, upper=0.0), image)
            layout.entries.add(mirrored, level, 1.0)
            self._complete(level, lambda x: np.abs(image(x)).max())
            return Form([(level, atom.radius)]), lambda y, _: y[rows] + y[mirrored]
        self._complete(level, lambda x: (r := image(x))[atom.maximizer(r) > 0].min())
        form = Form([(level, atom.total)])
        if atom.cap < math.inf:
            beyond = layout.variables(n, 0.0)
            layout.entries.add(rows, beyond, -1.0)
            self._complete(beyond, lambda x: np.maximum(image(x) - x[level], 0.0))
            form += Form([(beyond, atom.cap)])
        return form, lambda y, _: y[rows]


def linear_form(term: Term) -> Form:
    assert isinstance(term.atom, Separable)
    image, slopes = term.map, spread_over(term.atom.lower, term.atom.n)
    cost = image.matrix.rdot(slopes) if image.matrix else slopes
    return Form(
        [(image.start + np.arange(len(cost)), cost)], 0.0 if image.offset is None else -inner(slopes, image.offset)
    )
