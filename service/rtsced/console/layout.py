"""Where each node goes on the map: at its coordinates, or else where its branches put it.

Positions are x to the east and y to the north, on one scale. No I/O, and nothing is left to chance.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components, dijkstra

Points = NDArray[np.complex128]
"""x + iy, so that a move or a turn is one operation."""
Ends = NDArray[np.intp]
"""Two rows: each branch's from and to node."""
Reals = NDArray[np.float64]

_PIVOTS = 24
_STEPS = 40
_REACH = 7.0  # of a node's push
_GOLDEN_TURN = np.pi * (3 - 5**0.5)


def from_coordinates(longitude: Reals, latitude: Reals, ends: Ends) -> Points:
    """A node whose coordinates are NaN goes to the nearest that has some, by branches."""
    known = np.isfinite(longitude + latitude)
    middle = np.angle(np.exp(1j * np.radians(longitude[known])).sum(), deg=True)
    east = (longitude - middle + 180) % 360 - 180  # also across the date line
    points: Points = east * max(0.2, np.cos(np.radians(latitude[known].mean()))) + 1j * latitude
    if not known.all():
        graph = _graph(len(points), ends, np.ones(ends.shape[1]))
        *_, nearest = dijkstra(
            graph, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
        )
        corner = points[known].real.min() + 1j * points[known].imag.min()
        points = np.where(nearest >= 0, points[nearest.clip(0)], corner - _span(points[known]) / 20)
    return _fanned_out(points, _span(points) / len(points) ** 0.5 / 12)


def automatic(kv: Reals, ends: Ends, reactance_pu: Reals) -> Points:
    """Pivot MDS (Brandes and Pich, 2006) gives the shape, and forces then spread the crowds."""
    count = len(kv)
    if count < 3:
        return np.arange(count, dtype=np.complex128)
    graph = _joined(_graph(count, ends, _lengths(kv, ends, reactance_pu)))
    points = _relaxed(_fanned_out(_pivot_mds(graph), 0.2), graph)
    return _fanned_out(points, 0.2)


def in_unit_square(points: Points) -> Points:
    return _from_corner(points) / _span(points)


def _lengths(kv: Reals, ends: Ends, reactance_pu: Reals) -> Reals:
    """A line's ohms grow with its miles, and a transformer has both ends in one place."""
    from_kv, to_kv = np.nan_to_num(kv)[ends]
    ohms = np.abs(reactance_pu) * from_kv**2
    lines = (from_kv == to_kv) & (ohms > 0)
    lengths = np.where(from_kv == to_kv, 1.0, 0.5)
    if lines.any():
        lengths[lines] = (ohms[lines] / np.median(ohms[lines])).clip(0.5, 6)
    return lengths


def _graph(count: int, ends: Ends, lengths: Reals) -> csr_array:
    """Symmetric, with one of each set of parallel branches."""
    low, high = np.sort(ends, axis=0)
    _, first = np.unique(low * count + high, return_index=True)
    first = first[low[first] != high[first]]
    pairs = low[first].astype(np.int32), high[first].astype(np.int32)
    upper = csr_array((lengths[first], pairs), shape=(count, count))
    return csr_array(upper + upper.T)


def _joined(graph: csr_array) -> csr_array:
    """Islands are tied edge to edge by branches that are never drawn."""
    islands, island_of = connected_components(graph)
    if islands == 1:
        return graph
    _, first = np.unique(island_of, return_index=True)
    outward = np.lexsort((-dijkstra(graph, indices=first, min_only=True), island_of))
    sizes = np.bincount(island_of)
    rim = outward[np.cumsum(sizes) - sizes][np.argsort(-sizes, kind="stable")]
    later = np.arange(1, islands)
    ties = np.array([rim[later], rim[(later - 1) // 2]])
    return csr_array(graph + _graph(len(island_of), ties, np.full(islands - 1, 2.0)))


def _pivot_mds(graph: csr_array) -> Points:
    """From the distances to a few nodes, each the furthest from those before it."""
    rows = [dijkstra(graph, indices=0)]
    nearest = rows[0]
    for _ in range(min(_PIVOTS, len(nearest)) - 1):
        rows.append(dijkstra(graph, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    centred = np.square(rows)
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    axes = vectors[:, :-3:-1].T @ centred / np.maximum(values[:-3:-1, None], 1e-9) ** 0.25
    x, y = axes * np.where((axes**3).sum(axis=1, keepdims=True) < 0, -1, 1)  # either sign is valid
    points: Points = x + 1j * y
    # About one node to a unit of area.
    points *= len(points) ** 0.5 / 2.2 / points.std()
    return points


def _relaxed(points: Points, graph: csr_array) -> Points:
    """Branches pull their ends together. Nodes push apart, by way of a mesh of their density."""
    pull = graph.power(-1.0)
    stiffness = pull.sum(axis=1)
    neighbours = csr_array(diags_array(1 / stiffness) @ pull)
    cells = int(np.clip(2 * len(points) ** 0.5, 48, 256))
    along = np.fft.fftfreq(cells, 1 / cells)
    offsets = along[:, None] + 1j * along
    for step in range(_STEPS):
        side = 1.2 * _span(points) / cells
        if step % 8 == 0:
            squared = np.abs(offsets * side) ** 2
            kernel = offsets * side / (squared + side**2 / 4) * np.exp(-squared / _REACH**2)
            spectrum = np.fft.fft2(kernel)
        push = _field(_from_corner(points) / side, spectrum)
        move = 0.6 * (neighbours @ points - points) + 0.25 * push / stiffness
        furthest = 1.5 * (1 - step / _STEPS)
        points = points + move * (furthest / np.maximum(np.abs(move), furthest))
    return points


def _field(at: Points, spectrum: Points) -> Points:
    """At each point, the sum of the kernel over the others. Each is shared by four mesh corners."""
    cells = len(spectrum)
    (right, column), (up, row) = np.modf(at.real), np.modf(at.imag)
    corners = (column * cells + row).astype(np.intp) + np.array([[0], [1], [cells], [cells + 1]])
    shares = np.array([(1 - right) * (1 - up), (1 - right) * up, right * (1 - up), right * up])
    density = np.bincount(corners.ravel(), shares.ravel(), cells**2).reshape(cells, cells)
    field = np.fft.ifft2(np.fft.fft2(density) * spectrum).ravel()
    found: Points = (field[corners] * shares).sum(axis=0)
    return found


def _fanned_out(points: Points, gap: float) -> Points:
    """Nodes in one place, such as a substation's, are set in a spiral around it."""
    places = np.round(points / gap * 4)
    order = np.argsort(places, kind="stable")
    rank = np.empty(len(points))
    rank[order] = np.arange(len(points)) - np.searchsorted(places[order], places[order])
    spread: Points = points + gap * np.sqrt(rank) * np.exp(1j * _GOLDEN_TURN * rank)
    return spread


def _from_corner(points: Points) -> Points:
    return points - complex(points.real.min(), points.imag.min())


def _span(points: Points) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag))) or 1.0
