"""Plans the factorization of Newton's equations: which side to eliminate, in what order the rest, and at what cost."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from subgrad._core.factor.factor import BandFactor, Factor
from subgrad._core.factor.ordering import minimum_degree
from subgrad._core.factor.pattern import normal_graph
from subgrad._core.factor.structure import Structure
from subgrad._core.factor.supernodal import SupernodalFactor
from subgrad._core.factor.system import NormalMatrix, ReducedSystem, System
from subgrad._core.linalg.lines import widest_span
from subgrad._core.run.budget import Budget
from subgrad._data.matrices import stored
from subgrad._model.cached import cached
from subgrad._model.gram import WORK_PER_FLOP
from subgrad._run.memory import most_entries
from subgrad._types import Indices, Mask, Vector

# The factor of a band this wide costs about as much as a few products, and needs no ordering.
NARROW_BAND = 16
# A line or a node is dense if it has this many entries times the root of the nodes; the rule is that of AMD.
_DENSE = 10.0
# Each kept line adds a full row to the factor.
_MOST_KEPT, _MOST_KEPT_RIGID = 500, 20
# BLAS multiplies the lines of this length, at the nodes that this share of them have.
_HEAVY, _CORE_SHARE = 24, 0.25
# BLAS gets the threads if the factor takes this many flops for each product of the assembly.
_FLOPS_FOR_THREADS = 100.0
# What ordering adds to each of a solve's steps, for each entry of the pattern and to start at all.
_ANALYSIS_WORK, _ANALYSIS_START = 2.0, 1.5e5
# Eliminating equations or free variables loses digits, so the other side may cost this many times as much.
_RIGID_PENALTY = 2.0
_MANY_PRODUCTS = 1e7  # ordering such a pattern takes about a second


class Elimination:
    """Eliminates the rows of `lines`, which is A or Aᵀ. `signs` and `rigid` cover its columns and then its rows."""

    def __init__(self, lines: Any, by_rows: bool, signs: Vector, rigid: Mask, budget: Budget) -> None:
        self._lines, self._by_rows, self._signs, self._budget = lines, by_rows, signs, budget
        count, self._nodes = lines.shape
        nodes, self._is_array = self._nodes, not sparse.issparse(lines)
        if self._is_array:
            lengths = np.full(count, nodes)
        else:
            lengths = np.diff(lines.indptr) if lines.format == "csr" else np.bincount(lines.indices, minlength=count)
        kept = lengths > _DENSE * math.sqrt(nodes)
        if self._is_array or kept.sum() > min(_MOST_KEPT, nodes / 4):
            kept[:] = False
        if np.count_nonzero(rigid[nodes:]) <= max(_MOST_KEPT_RIGID, nodes if self._is_array else 0):
            kept |= rigid[nodes:]
        self._kept, self._lengths = np.flatnonzero(kept), np.where(kept, 0, lengths)
        self.size = nodes + len(self._kept)
        # With kept lines last, the nodes before them need a diagonal of their own.
        self.softened = np.flatnonzero(np.append(rigid[:nodes] & bool(len(self._kept)), rigid[nodes:]))
        squares = self._lengths.astype(np.float64) ** 2
        self.products = float(squares.sum())
        self._assembly = float(
            np.where(self._lengths < _HEAVY, 0.6 * squares, WORK_PER_FLOP * squares + 2 * lengths).sum()
        )
        self._penalty = _RIGID_PENALTY if (rigid[nodes:] & ~kept).any() else 1.0
        self.work = math.inf
        self._places = np.full(count, -1, np.intc)
        self._places[self._kept] = nodes + np.arange(len(self._kept))
        self._factor: Callable[[], Factor]
        self._threads_blas = self._is_band = False

    @cached
    def budget_for_products(self) -> Budget:
        """The threads go to BLAS or to the products, because the two pools would spin against each other."""
        return Budget(1 if self._threads_blas else self._budget.threads)

    @property
    def rough_work(self) -> float:
        """Of one factorization, as if the pattern filled in a little; in any case no more than if it were dense."""
        pattern = self.products + len(self._kept) * self._nodes + self._nodes
        return self._penalty * (
            self._assembly + min(_dense_work(self.size), pattern**1.5 * WORK_PER_FLOP + 10 * pattern)
        )

    def analyse(self) -> None:
        """Finds the order and the `work` of a factorization, which stays infinite if the factor would not fit."""
        nodes, size, limit = self._nodes, self.size, most_entries(float(self.size) ** 2)
        self._heavy, self._core = np.flatnonzero(self._lengths), np.arange(nodes)
        starts, neighbours, ordered = np.zeros(1, np.intp), np.zeros(0, np.intc), np.zeros(0, np.intp)
        tail = self._core
        if not self._is_array:
            self._lines = self._lines.tocsr()
            is_dense = self._find_core()
            if size == nodes and (width := widest_span(self._lines, NARROW_BAND)) <= NARROW_BAND:
                self._order, self.entries, self._is_band = np.arange(nodes), nodes * (width + 1.0), True
                self._factor = lambda: BandFactor(max(width, 1), self._signs[:nodes], self._budget)
                self.work = self._assembly + nodes * (20.0 + width * width)
                return
            if _dense_work(size) > _ANALYSIS_START + _ANALYSIS_WORK * min(self.products, 0.1 * size**2):
                most_links = int(_DENSE * math.sqrt(nodes))
                if not (graph := normal_graph(self._lines, self._places, is_dense, most_links, limit, self._budget)):
                    return
                (starts, neighbours), ordered = graph, _ordered(*graph, is_dense, self._budget)
            is_placed = np.zeros(nodes, bool)
            is_placed[ordered] = is_placed[self._core] = True
            tail = np.append(np.flatnonzero(~is_placed), self._core)
        self._order = np.concatenate([ordered, tail, nodes + np.arange(len(self._kept))])
        signs = np.append(self._signs[:nodes], self._signs[nodes:][self._kept])[self._order]
        room = limit - len(self._core) ** 2
        structure = Structure(starts, neighbours, self._order, len(ordered), signs, room, self._budget)
        self._threads_blas = bool(len(self._heavy)) or structure.flops > _FLOPS_FOR_THREADS * (self.products + size)
        if structure.fits:
            self._factor, self.entries = (
                lambda: SupernodalFactor(structure, signs, self._budget, self._threads_blas),
                structure.entries,
            )
            self.work = self._assembly + WORK_PER_FLOP * structure.flops + 4 * structure.entries + 40 * structure.count

    def _find_core(self) -> Mask:
        """The block of long lines and their common nodes. The lines need one sign, for BLAS's symmetric product."""
        lines, line_signs = self._lines, self._signs[self._nodes :]
        heavy = np.flatnonzero((self._lengths >= _HEAVY) & (line_signs == line_signs[0]))
        is_core = np.zeros(self._nodes, bool)
        if len(heavy) >= _HEAVY:
            is_core = np.bincount(lines[heavy].indices, minlength=self._nodes) >= _CORE_SHARE * len(heavy)
        is_core &= is_core.sum() >= _HEAVY
        self._heavy, self._core = heavy[: len(heavy) * is_core.any()], np.flatnonzero(is_core)
        if not is_core.any():
            self._assembly = 0.6 * self.products
        return is_core

    def system(self, matrix: Any, *, varies: bool) -> System:
        """For A, as stored in `matrix`. If its entries vary, they are read anew for each factorization."""
        nodes, order, places, rank = self._nodes, self._order, self._places, np.empty(self._nodes, np.intc)
        rank[order[:nodes]] = np.arange(nodes)
        first_core, copies, team = nodes - len(self._core), [], self.budget_for_products
        if self._is_array:
            core = np.ascontiguousarray(self._lines)
            starts = np.append(0, np.cumsum(np.where(places < 0, 0, nodes)))
            positions = np.tile(np.arange(nodes), len(self._kept))
            lines = sparse.csr_array((core[self._kept].ravel(), positions, starts), shape=core.shape)
            core = core[self._heavy] if len(self._kept) else core
        else:
            # Numbering the entries shows where each one ends up.
            source = (
                sparse.csr_array((np.arange(1, matrix.nnz + 1), matrix.indices, matrix.indptr), shape=matrix.shape)
                if varies
                else self._lines
            )
            source = source.T.tocsr() if varies and not self._by_rows else source
            lines = sparse.csr_array((source.data.copy(), rank[source.indices], source.indptr), shape=source.shape)
            lines.sort_indices()
            core = lines[self._heavy][:, first_core:].toarray() if len(self._heavy) else np.zeros((0, 0))
            if varies:
                copies = [
                    (np.empty(part.size), part.ravel().astype(np.intp) - 1, matrix.data) for part in (lines.data, core)
                ]
                lines.data, core = copies[0][0], copies[1][0].reshape(core.shape)
        normal = NormalMatrix(lines, places, self.size, self._heavy, core, self._budget, team, self._is_band)
        product = stored(matrix, team)
        order = np.append(order[:nodes], nodes + self._kept)
        product = product if self._by_rows else product.transposed()
        return ReducedSystem(product, self._by_rows, normal, self._factor(), order, copies)


def _ordered(starts: Indices, neighbours: Indices, is_dense: Mask, budget: Budget) -> Indices:
    """The nodes that are not dense, in order of elimination. Neighbours beyond the nodes are kept lines."""
    chosen = np.flatnonzero(~is_dense)
    if not len(chosen):
        return chosen
    numbers = np.full(len(is_dense) + 1, -1, np.intc)
    numbers[chosen] = np.arange(len(chosen))
    links = numbers.take(neighbours, mode="clip")
    counts = np.append(0, np.cumsum(is_link := links >= 0))
    return chosen[minimum_degree(np.append(counts[starts[chosen]], counts[-1]), links[is_link], budget)]


def _dense_work(size: int) -> float:
    return WORK_PER_FLOP * size**3 / 3 + 2.0 * size**2


def plan(matrix: Any, signs: Vector, rigid: Mask, budget: Budget) -> tuple[Elimination, Indices]:
    """The cheaper of the two eliminations, and the lines that it needs softened. Lines list the columns first."""
    m, n = matrix.shape
    # Where the two cost the same, a square on the variables makes their elimination the accurate one.
    sides = [
        Elimination(matrix.T, False, np.roll(signs, m), np.roll(rigid, m), budget),
        Elimination(matrix, True, signs, rigid, budget),
    ]
    first, second = sides if sides[0].rough_work <= 1.2 * sides[1].rough_work else sides[::-1]
    first.analyse()
    # Fill that does not come from long lines is the same on both sides, and the larger pattern is the dearer to order.
    is_futile = second.products > max(2 * first.products, _MANY_PRODUCTS) and second.size > first.size
    if first.work > 3 * second.rough_work + _ANALYSIS_START and not is_futile:
        second.analyse()
    best = min(first, second, key=lambda side: side.work)
    return best, best.softened if best is sides[1] else (best.softened + n) % (m + n)
