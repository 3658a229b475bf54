"""An order of the nodes in which each comes after all that feed it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._utils.compiling import Array, kernel
from ._network import Network
from ._pressure import Flow

_SURELY_STABLE = 1 / 6  # the Courant number of one face, if a cell has six such


class Streams(NamedTuple):
    """A flow, with nodes in their ``order``, and counted in it.

    Node k feeds ``receivers[starts[k] : starts[k + 1]]`` by those ``fluxes``, and loses
    ``outflow`` to them and its sink. The lagged faces close loops, and are explicit.
    """

    order: Array
    pore: Array
    sources: Array
    sinks: Array
    outflow: Array
    starts: Array
    receivers: Array
    fluxes: Array
    lagged_donors: Array
    lagged_receivers: Array
    lagged_fluxes: Array


def ordered(network: Network, flow: Flow, reach: float) -> tuple[Streams, float]:
    """Return the streams, and their explicit part's Courant number.

    ``reach`` is the longest step in s times the steepest slope of the fractional flow.
    """
    size, moving = network.size, np.flatnonzero(flow.flux)
    first, second, flux = (each[moving] for each in (*network.faces[:2], flow.flux))
    donors, receivers = np.where(flux > 0, first, second), np.where(flux > 0, second, first)
    flux = np.abs(flux)
    with np.errstate(divide="ignore"):  # a well has no volume, so it cannot be explicit
        courant = reach * flux / network.pore[donors]
    graph, order = _graph(donors, receivers, flux, size), np.empty(size, np.intp)
    lagged = np.empty(0, np.intp)
    if _sort(graph.indptr, graph.indices, order) < size:
        lagged = _closing_loops(donors, receivers, courant, size)
        kept = np.delete(np.arange(len(flux)), lagged)
        graph = _graph(donors[kept], receivers[kept], flux[kept], size)
        _sort(graph.indptr, graph.indices, order)
    rank, graph = np.empty(size, np.int32), graph[order]
    rank[order] = np.arange(size)
    streams = Streams(
        order=order,
        pore=network.pore[order],
        sources=flow.sources[order],
        sinks=flow.sinks[order],
        outflow=graph @ np.ones(size) + flow.sinks[order],
        starts=graph.indptr,
        receivers=rank[graph.indices],
        fluxes=graph.data,
        lagged_donors=rank[donors[lagged]],
        lagged_receivers=rank[receivers[lagged]],
        lagged_fluxes=flux[lagged],
    )
    return streams, float(np.bincount(donors[lagged], courant[lagged]).max(initial=0))


def _graph(donors: Array, receivers: Array, values: Array, size: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((values, (donors, receivers)), shape=(size, size))


def _closing_loops(donors: Array, receivers: Array, courant: Array, size: int) -> Array:
    """Return slow faces without which no flow runs in a loop, as buoyancy can make it."""
    suspects, lagged = np.arange(len(donors)), [np.empty(0, np.intp)]
    while True:
        graph = _graph(donors[suspects], receivers[suspects], np.ones(len(suspects)), size)
        loops = connected_components(graph, connection="strong")[1]
        suspects = suspects[loops[donors[suspects]] == loops[receivers[suspects]]]
        if not len(suspects):
            return np.concatenate(lagged)
        slow = courant[suspects] <= max(_SURELY_STABLE, 2 * courant[suspects].min())
        lagged.append(suspects[slow])
        suspects = suspects[~slow]


@kernel
def _sort(starts: Array, receivers: Array, order: Array) -> int:
    """Write Kahn's topological order, and return how many nodes are in it."""
    waiting, end = np.zeros(len(order), np.int32), 0
    for receiver in receivers:
        waiting[receiver] += 1
    for node in range(len(order)):
        if waiting[node] == 0:
            order[end] = node
            end += 1
    done = 0
    while done < end:
        for face in range(starts[order[done]], starts[order[done] + 1]):
            waiting[receivers[face]] -= 1
            if waiting[receivers[face]] == 0:
                order[end] = receivers[face]
                end += 1
        done += 1
    return end
