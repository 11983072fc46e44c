"""The exact planar expectile region, by splitting chords at their support points.

For data centred on their mean, the support point in direction u is S / (c + damping), where S and
c are the sum and the number of the points beyond it, and damping = nα / (1 − 2α). Between two
normals most points keep their side; they are folded into S and c, or dropped. That makes the whole
about O(n log n).
"""

import numpy as np

from med._input import Array

from ._compile import kernel

Vector = complex  # the plane, for its arithmetic


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def _size(a: Vector) -> float:
    return abs(a.real) + abs(a.imag)  # within √2 of the length, and far cheaper


@kernel
def _support(x: Array, m: int, total: Vector, count: float, u: Vector, start: Vector) -> Vector:
    """Newton's iteration from a point of the region, over the first m rows of x."""
    while True:
        level, first, second, number = _dot(u, start), total.real, total.imag, count
        for i in range(m):
            beyond = 1.0 if x[i, 0] * u.real + x[i, 1] * u.imag > level else 0.0
            first += beyond * x[i, 0]
            second += beyond * x[i, 1]
            number += beyond
        point = complex(first / number, second / number)
        if not _dot(u, point - start) > 1e-14 * _size(point):
            return start
        start = point


@kernel
def _undecided(
    x: Array, m: int, a: Vector, at_a: Vector, b: Vector, at_b: Vector
) -> tuple[int, Vector, float]:
    """Move to the front the rows that can change side between the normals at a and b.

    Returns their number, and the sum and number of the rows that stay beyond.
    """
    kept, total, count = 0, 0j, 0.0
    for i in range(m):
        point = complex(x[i, 0], x[i, 1])
        past_a, past_b = _dot(at_a, point - a) > 0, _dot(at_b, point - b) > 0
        if past_a and past_b:
            total, count = total + point, count + 1
        elif (past_a or _dot(at_b, point - a) > 0) and (past_b or _dot(at_a, point - b) > 0):
            x[i, 0], x[i, 1] = x[kept, 0], x[kept, 1]
            x[kept, 0], x[kept, 1] = point.real, point.imag
            kept += 1
    return kept, total, count


@kernel
def expectile_polygon(x: Array, damping: float) -> Array:
    """The vertices, counter-clockwise, for centred rows x, which are reordered."""
    n, normal = len(x), 1 + 0j
    end = _support(x, n, 0j, damping, normal, 0j)
    chords = [(0j, 0j, 0j, 0j, 0, 0j, 0.0)][:0]
    for _ in range(4):  # clockwise, so that the stack gives them back counter-clockwise
        start = _support(x, n, 0j, damping, -1j * normal, 0j)
        chords.append((start, -1j * normal, end, normal, n, 0j, damping))
        end, normal = start, -1j * normal
    vertices = [0j][:0]
    while chords:
        a, at_a, b, at_b, m, total, count = chords.pop()
        if _size(b - a) > 1e-13 * _size(a):
            m, more, more_count = _undecided(x, m, a, at_a, b, at_b)
            total, count, normal = total + more, count + more_count, (b - a) * (-1j / _size(b - a))
            c = _support(x, m, total, count, normal, a)
            if _dot(normal, c - a) > 1e-13 * _size(c):
                chords.append((c, normal, b, at_b, m, total, count))
                chords.append((a, at_a, c, normal, m, total, count))
                continue
        vertices.append(a)
    result = np.empty((len(vertices), 2))
    for i, vertex in enumerate(vertices):
        result[i, 0], result[i, 1] = vertex.real, vertex.imag
    return result
