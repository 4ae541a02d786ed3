"""Plans the LU factorisation of a sparse matrix once, as lists of operations on slots.

The matrix is a mass on the diagonal plus stiff, nearly symmetric couplings, so it needs no pivoting. The minimum-degree
ordering, which takes the least connected body first, leaves a chain or a tree with no fill-in. The cost of a step then
grows linearly with the bodies.
"""

import heapq
from collections.abc import Callable, Iterable

from dynamics.engine import layout as at


def plan(
    bodies: list[int], products: Iterable[tuple[int, int, int, int, int]], new_slot: Callable[[], int]
) -> dict[int, list[int]]:
    """The solver's sections of the program. A product is the bodies of its row and column, and three factors' slots."""
    entries: dict[tuple[int, int], int] = {}
    neighbours: dict[int, set[int]] = {body: set() for body in bodies}

    def entry(i: int, j: int) -> int:
        if (i, j) not in entries:
            entries[i, j] = new_slot()
            if i != j:
                neighbours[i].add(j)
                neighbours[j].add(i)
        return entries[i, j]

    diagonal = [slot for body in bodies for slot in (entry(body, body), body)]
    terms = [slot for i, j, *factors in products for slot in (entry(i, j), *factors)]
    factor: list[int] = []
    forward: list[int] = []
    backward: list[tuple[int, int, int]] = []
    # Among equals the body left alone longest goes first, so that the processor can work on both ends of a chain.
    queue = [(len(neighbours[body]), 0, body) for body in bodies]
    heapq.heapify(queue)
    done: set[int] = set()
    while queue:
        degree, _, k = heapq.heappop(queue)
        if k in done or degree != len(neighbours[k] - done):
            continue
        done.add(k)
        rest, pivot = sorted(neighbours[k] - done), entry(k, k)
        factor += (at.INVERT, pivot, pivot, pivot)
        for i in rest:
            factor += (at.TIMES, entry(i, k), entry(i, k), pivot)
            forward += (i + at.UNKNOWN, entry(i, k), k + at.UNKNOWN)
            for j in rest:
                factor += (at.DEDUCT, entry(i, j), entry(i, k), entry(k, j))
        for j in rest:
            factor += (at.TIMES, entry(k, j), entry(k, j), pivot)
            backward.append((k + at.UNKNOWN, entry(k, j), j + at.UNKNOWN))
            heapq.heappush(queue, (len(neighbours[j] - done), len(done), j))
    return {
        at.ENTRIES: [slot for (i, j), slot in entries.items() if i != j],
        at.DIAGONAL: diagonal,
        at.PRODUCTS: terms,
        at.FACTOR: factor,
        at.FORWARD: forward,
        at.SCALE: [slot for body in bodies for slot in (body + at.UNKNOWN, entries[body, body])],
        at.BACKWARD: [slot for operation in reversed(backward) for slot in operation],
    }
