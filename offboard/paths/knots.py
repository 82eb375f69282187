"""Knots are a curve as a table: its exact position, tangent and curvature at chosen distances along it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
# Position and its first two derivatives, each (n, 3), at n values of any parameter.
Formula = Callable[[Floats], tuple[Floats, Floats, Floats]]

# Four-point Gauss-Legendre. numpy would load 2 MB of code to work these out.
_NODES = np.array([-0.8611363115940526, -0.33998104358485626, 0.33998104358485626, 0.8611363115940526])
_WEIGHTS = np.array([0.34785484513745357, 0.6521451548625464, 0.6521451548625464, 0.34785484513745357])
GAUSS_NODES, GAUSS_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2  # on 0..1
TURN_PER_KNOT_RAD = 0.2
_BATCH = 4_096  # rows whose working arrays take a few megabytes


class Knots(NamedTuple):
    """`s` starts at 0. Two knots at the same `s` make a kink, which only a stop can fly."""

    s: Floats
    position: Floats
    tangent: Floats
    curvature: Floats


def norms(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def dots(a: Floats, b: Floats) -> Floats:
    products: Floats = np.einsum("...i,...i->...", a, b)
    return products


def in_batches(columns_of: Callable[[int, int], Sequence[Floats]], count: int) -> Sequence[Floats]:
    """Give `columns_of(0, count)`, put together from short runs of rows so that a long path takes little memory."""
    if count <= _BATCH:
        return columns_of(0, count)
    columns = [part.copy() for part in columns_of(0, _BATCH)]
    for first in range(_BATCH, count, _BATCH):
        for column, part in zip(columns, columns_of(first, min(first + _BATCH, count)), strict=True):
            column.resize((len(column) + len(part), *part.shape[1:]), refcheck=False)
            column[len(column) - len(part) :] = part
    return columns


def floats_of(values: Floats) -> Sequence[float]:
    """Give a view that a tick can search nearly as quickly as a list, which would take four times the memory."""
    return cast(Sequence[float], values.data)


def running_total(steps: Floats) -> Floats:
    """Give 0, and then the sum so far after each step."""
    return np.concatenate(([0.0], steps.cumsum()))


def subdivide(edges: Floats, counts: Floats) -> Floats:
    """Cut each interval of `edges` into its count (rounded up, at least 1) of equal parts."""
    marks = running_total(np.maximum(np.ceil(counts), 1))
    return np.interp(np.arange(marks[-1] + 1), marks, edges)


def concatenate(tables: Sequence[Knots]) -> Knots:
    """Join the tables, one after another."""
    if len(tables) == 1:
        return tables[0]
    starts = running_total(np.array([table.s[-1] for table in tables]))
    return Knots(
        np.concatenate([table.s + start for table, start in zip(tables, starts, strict=False)]),
        *(np.concatenate([table[column] for table in tables]) for column in (1, 2, 3)),
    )


def trace(formula: Formula, parameters: Floats) -> Knots:
    """Make knots at these parameters, which must lie close enough to follow the curve."""
    steps = np.diff(parameters)

    def geometry(start: int, end: int) -> tuple[Floats, ...]:
        position, first, second = formula(parameters[start:end])
        rate = np.maximum(norms(first), 1e-12)[:, None]
        tangent = first / rate
        return position, tangent, (second - dots(second, tangent)[:, None] * tangent) / rate**2

    def lengths(start: int, end: int) -> tuple[Floats]:
        rates = [norms(formula(parameters[start:end] + node * steps[start:end])[1]) for node in GAUSS_NODES]
        return (steps[start:end] * (GAUSS_WEIGHTS @ rates),)

    return Knots(running_total(*in_batches(lengths, len(steps))), *in_batches(geometry, len(parameters)))


def refine(formula: Formula, parameters: Floats) -> Floats:
    """Add to `parameters` wherever the curve bends too much between two."""
    for _ in range(10):
        _, first, second = formula(parameters)
        rate = np.maximum(norms(first), 1e-12)
        # Change of pace counts as well as turning: it is the only sign of a hairpin between two knots.
        bend = norms(second) / rate
        counts = np.maximum(bend[:-1], bend[1:]) * np.diff(parameters) / (TURN_PER_KNOT_RAD / 2)
        if counts.max() <= 1.0:
            break
        parameters = subdivide(parameters, np.minimum(counts, 2))
    return parameters


def quintics(start: Sequence[Floats], end: Sequence[Floats], spans: Floats) -> Floats:
    """Give the coefficients (n, 6, 3), lowest power first, that meet a value and two derivatives at both ends."""
    (p0, d0, c0), (p1, d1, c1), h = start, end, spans[:, None]
    gap = (p1 - p0 - h * (d0 + h * c0 / 2)) / h**3
    slope_gap = (d1 - d0 - h * c0) / h**2
    bend_gap = (c1 - c0) / h
    cubic = 10 * gap - 4 * slope_gap + bend_gap / 2
    quartic = (-15 * gap + 7 * slope_gap - bend_gap) / h
    quintic = (6 * gap - 3 * slope_gap + bend_gap / 2) / h**2
    return np.stack((p0, d0, c0 / 2, cubic, quartic, quintic), axis=1)


def evaluate(coefficients: Floats, rows: Indices, offsets: Floats) -> tuple[Floats, Floats, Floats]:
    """Give the value and two derivatives of the quintics in `rows`, each at its offset."""
    # numpy is slow to index, and to broadcast, rows as short as these.
    _, powers, width = coefficients.shape
    terms, lowest, x = coefficients.reshape(-1, width), powers * rows, offsets[:, None].repeat(width, axis=1)
    value = terms.take(lowest + 5, axis=0)
    first = half_second = np.zeros(value.shape)
    for power in range(4, -1, -1):
        half_second = half_second * x + first
        first = first * x + value
        value = value * x + terms.take(lowest + power, axis=0)
    return value, first, 2 * half_second


def piecewise(edges: Floats, derivatives: Sequence[Floats]) -> Formula:
    """Give the curve that has this position and these two derivatives at each of the parameters `edges`."""
    coefficients = quintics([d[:-1] for d in derivatives], [d[1:] for d in derivatives], np.diff(edges))

    def formula(parameters: Floats) -> tuple[Floats, Floats, Floats]:
        rows = interval_of(edges, parameters)
        return evaluate(coefficients, rows, parameters - edges[rows])

    return formula


def tight_knots(knots: Knots, radius_m: float) -> Indices:
    """Find the knots that bend tighter than `radius_m`, or after which the curve doubles back."""
    doubles_back = np.append(dots(knots.tangent[:-1], knots.tangent[1:]) < 0.5, False)
    return np.flatnonzero(doubles_back | (norms(knots.curvature) > 1 / radius_m))


def interval_of(edges: Floats, values: Floats) -> Indices:
    """Give the interval that each value lies in, or the first or last for a value beyond the ends."""
    return edges[1:-1].searchsorted(values, side="right")
