"""Sparse Cholesky factors and selected inversion, by nested dissection into dense fronts.

The ordering is found once. Each front is a small dense matrix, so the arithmetic runs in LAPACK,
and the entries of the inverse on the matrix's own pattern cost about as much as two factors.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse import csgraph

from saeflow.numerics.arrays import Array

_LEAF_SIZE = 80


@dataclass
class _Front:
    """Eliminates the positions `start` to `stop`, which touch the later ones in `border`."""

    start: int
    stop: int
    children: list[int]
    border: Array = field(init=False)
    in_parent: Array = field(init=False)  # where the border sits in the parent's front
    entries: Array = field(init=False)  # which of the matrix's values enter here
    slots: Array = field(init=False)  # and where, in the flattened front


class Ordering:
    """The elimination plan for every symmetric matrix with one sparsity pattern.

    Values are given in the order of `pattern.data`, for a CSR pattern with a full diagonal.
    """

    def __init__(
        self, pattern: sparse.csr_array, tree: "Ordering | None" = None, hubs: int = 0
    ) -> None:
        """With `tree`, plan for its matrix doubled into two-by-two blocks.

        The last `hubs` nodes each touch many others and no other hub, so they steer no cut.
        """
        self.pattern, self._first_hub = pattern, pattern.shape[0] - hubs
        self.fronts: list[_Front] = []
        if tree is None:
            eliminated: list[Array] = []
            self._dissect(pattern, np.arange(pattern.shape[0]), eliminated)
            self.order: Array = np.concatenate(eliminated)
        else:
            self.order = np.column_stack([tree.order, tree.order + len(tree.order)]).ravel()
            self.fronts = [_Front(2 * f.start, 2 * f.stop, f.children) for f in tree.fronts]
        self._locate_entries()

    def _dissect(self, graph: sparse.csr_array, nodes: Array, eliminated: list[Array]) -> int:
        children = []
        separator = np.ones(len(nodes), dtype=bool)
        if len(nodes) > _LEAF_SIZE and (halves := self._halves(graph, nodes)) is not None:
            for half in halves:
                inside = np.flatnonzero(half)
                large = len(inside) > _LEAF_SIZE
                part = graph[inside][:, inside] if large else graph
                children.append(self._dissect(part, nodes[inside], eliminated))
            separator = ~(halves[0] | halves[1])
        start = self.fronts[-1].stop if self.fronts else 0
        eliminated.append(nodes[separator])
        self.fronts.append(_Front(start, start + int(separator.sum()), children))
        return len(self.fronts) - 1

    def _halves(self, graph: sparse.csr_array, nodes: Array) -> tuple[Array, Array] | None:
        plain = np.searchsorted(nodes, self._first_hub)
        if plain == len(nodes):
            return _bisect(graph)
        if plain < 2 or (halves := _bisect(graph[:plain, :plain])) is None:
            return None
        lower, upper = (graph[plain:, :plain] @ half.astype(float) > 0 for half in halves)
        return np.append(halves[0], lower & ~upper), np.append(halves[1], upper & ~lower)

    def _locate_entries(self) -> None:
        position = np.argsort(self.order)
        rows = position[np.repeat(np.arange(len(position)), np.diff(self.pattern.indptr))]
        columns = position[self.pattern.indices]
        first = np.minimum(rows, columns)
        by_first = np.argsort(first, kind="stable")
        edges = np.searchsorted(first[by_first], [0, *(front.stop for front in self.fronts)])
        local = np.empty(len(position), dtype=np.intp)
        for index, front in enumerate(self.fronts):
            front.entries = by_first[edges[index] : edges[index + 1]]
            row, column = rows[front.entries], columns[front.entries]
            touched = np.concatenate([row, *(self.fronts[c].border for c in front.children)])
            front.border = np.unique(touched[touched >= front.stop])
            members = np.concatenate([np.arange(front.start, front.stop), front.border])
            local[members] = np.arange(len(members))
            front.slots = local[row] * len(members) + local[column]
            for child in front.children:
                self.fronts[child].in_parent = local[self.fronts[child].border]

    def factor(self, values: Array) -> "Factor":
        return Factor(self, values)


def _bisect(graph: sparse.csr_array) -> tuple[Array, Array] | None:
    """Two sets of nodes with no edge between them, or None if the graph is one clump."""
    size = graph.shape[0]
    count, component = csgraph.connected_components(graph, connection="strong")
    if count > 1:
        sizes = np.bincount(component)
        by_size = np.argsort(-sizes, kind="stable")
        taken = np.clip(np.searchsorted(np.cumsum(sizes[by_size]), size / 2), 1, count - 1)
        first = np.isin(component, by_size[:taken])
        return first, ~first
    # Cut across the long axis, along a level of the distance from either end.
    end = csgraph.breadth_first_order(graph, 0, return_predecessors=False)[-1]
    near = csgraph.dijkstra(graph, indices=end, unweighted=True)
    far = csgraph.dijkstra(graph, indices=np.argmax(near), unweighted=True)
    best, best_cost = None, np.inf
    for rank in (near, far, near - far):
        for lower in (rank < np.median(rank), rank <= np.median(rank)):
            upper = ~lower & (graph @ lower.astype(float) == 0)
            smaller = min(lower.sum(), upper.sum())
            cost = (size - lower.sum() - upper.sum()) / smaller if smaller else np.inf
            if cost < best_cost:
                best, best_cost = (lower, upper), cost
    return best


class Factor:
    """L Lᵀ for one set of values. Raises LinAlgError unless the matrix is positive definite."""

    def __init__(self, ordering: Ordering, values: Array) -> None:
        self._ordering = ordering
        # Per front, with pivot block P = R Rᵀ and border block B: R⁻¹, and B R⁻ᵀ.
        self._parts: list[tuple[Array, Array]] = []
        self.log_determinant = 0.0
        updates: dict[int, Array] = {}
        for index, front in enumerate(ordering.fronts):
            own = front.stop - front.start
            size = own + len(front.border)
            flat = np.zeros(size * size)
            flat[front.slots] = values[front.entries]
            for child in front.children:
                where = ordering.fronts[child].in_parent
                np.add.at(flat, (where[:, None] * size + where).ravel(), updates.pop(child).ravel())
            dense = flat.reshape(size, size)
            root_inverse = dense[:0, :0]
            if own:
                root, failed = lapack.dpotrf(dense[:own, :own].T, lower=1)
                if failed:
                    raise np.linalg.LinAlgError("the matrix is not positive definite")
                self.log_determinant += 2 * np.log(root.diagonal()).sum()
                root_inverse = lapack.dtrtri(root, lower=1, overwrite_c=1)[0]
            below = _product(dense[own:, :own], root_inverse.T)
            updates[index] = dense[own:, own:] - _product(below, below.T)
            self._parts.append((root_inverse, below))

    def solve(self, right: Array) -> Array:
        work = right[self._ordering.order]
        for front, (root_inverse, below) in zip(self._ordering.fronts, self._parts, strict=True):
            work[front.start : front.stop] = own = root_inverse @ work[front.start : front.stop]
            work[front.border] -= below @ own
        return self._substitute_back(work)

    def sample(self, normals: Array) -> Array:
        """Turn standard normals into draws whose precision is the matrix."""
        return self._substitute_back(normals.copy())

    def _substitute_back(self, work: Array) -> Array:
        steps = zip(reversed(self._ordering.fronts), reversed(self._parts), strict=True)
        for front, (root_inverse, below) in steps:
            own = work[front.start : front.stop] - below.T @ work[front.border]
            work[front.start : front.stop] = root_inverse.T @ own
        result = np.empty_like(work)
        result[self._ordering.order] = work
        return result

    def selected_inverse(self) -> Array:
        """The entries of the inverse on the pattern, by Takahashi's recurrence."""
        fronts = self._ordering.fronts
        result = np.empty(self._ordering.pattern.nnz)
        borders = {len(fronts) - 1: np.empty((0, 0))}
        for index in reversed(range(len(fronts))):
            front, (root_inverse, below) = fronts[index], self._parts[index]
            own, outer = len(root_inverse), borders.pop(index)
            multiplier = _product(below, root_inverse)
            cross = -_product(outer, multiplier)
            dense = np.empty((own + len(outer),) * 2)
            inner = _product(root_inverse.T, root_inverse) - _product(multiplier.T, cross)
            dense[:own, :own], dense[own:, own:] = inner, outer
            dense[own:, :own], dense[:own, own:] = cross, cross.T
            result[front.entries] = dense.take(front.slots)
            for child in front.children:
                where = fronts[child].in_parent
                borders[child] = dense.take(where, axis=0).take(where, axis=1)
        return result


def _product(left: Array, right: Array) -> Array:
    """left @ right in SciPy's BLAS. NumPy bundles another, and their thread pools collide."""
    if not left.size or not right.size:
        return np.zeros((len(left), right.shape[1]))
    a, flip_a = (right, 1) if right.flags.f_contiguous else (right.T, 0)
    b, flip_b = (left, 1) if left.flags.f_contiguous else (left.T, 0)
    return blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T
