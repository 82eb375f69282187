"""A spline passes through points with continuous curvature, and stays between the heights of each two."""

import numpy as np

from offboard.paths.knots import (
    Floats,
    Knots,
    norms,
    piecewise,
    refine,
    running_total,
    subdivide,
    trace,
)

_KNOTS_PER_SPAN = 12
_SWEEPS = 40  # each at least halves the error


def spline(
    points: Floats, closed: bool = False, leave: Floats | None = None, arrive: Floats | None = None
) -> tuple[Knots, Floats]:
    """Give the knots, and the distance along them to each point. Neighbouring points must differ.

    An open spline is straight at its ends, along the unit vectors `leave` and `arrive` where given.
    """
    if closed:
        points = np.concatenate((points, points[:1]))
    spans = norms(np.diff(points, axis=0))
    first, second = _cubic_derivatives(points, spans, closed, leave, arrive)
    _keep_heights(points[:, 2], spans, first[:, 2], second[:, 2], closed)
    edges = running_total(spans)
    formula = piecewise(edges, (points, first, second))
    parameters = subdivide(edges, np.full(len(spans), _KNOTS_PER_SPAN))
    counts = np.ones(len(parameters) - 1)
    counts[[0, -1]] = 4  # curvature changes fastest at an end that is held straight
    parameters = refine(formula, subdivide(parameters, counts))
    knots = trace(formula, parameters)
    return knots, np.interp(edges, parameters, knots.s)


def _cubic_derivatives(
    points: Floats, spans: Floats, closed: bool, leave: Floats | None, arrive: Floats | None
) -> tuple[Floats, Floats]:
    """Give the derivatives at the points of the cubic spline by chord length.

    Jacobi sweeps solve it open or closed alike, and spare a flight the memory that scipy takes.
    """
    h = spans[:, None]
    chords = np.diff(points, axis=0) / h
    h_before = np.roll(h, 1, axis=0)
    weight = h / (h + h_before)
    blend = weight * np.roll(chords, 1, axis=0) + (1 - weight) * chords
    first = np.concatenate((blend, blend[:1]))
    for _ in range(_SWEEPS):
        first[:-1] = (3 * blend - weight * np.roll(first[:-1], 1, axis=0) - (1 - weight) * first[1:]) / 2
        if closed:
            first[-1] = first[0]
        else:
            first[0] = (3 * chords[0] - first[1]) / 2 if leave is None else leave
            first[-1] = (3 * chords[-1] - first[-2]) / 2 if arrive is None else arrive
    second = (6 * chords - 4 * first[:-1] - 2 * first[1:]) / h
    second = np.concatenate((second, second[:1]))
    if not closed:
        second[[0, -1]] = 0.0
    return first, second


def _keep_heights(heights: Floats, spans: Floats, slope: Floats, bend: Floats, closed: bool) -> None:
    """Trim `slope` and `bend` until every span's Bézier points lie between the heights of its ends."""
    rises = np.diff(heights)
    # At each point: the span on either side, and how much higher that span's far end is.
    after, before = np.append(spans, spans[0]), np.append(spans[-1], spans)
    rise_after, rise_before = np.append(rises, rises[0]), -np.append(rises[-1], rises)
    if not closed:
        after[-1], rise_after[-1] = before[-1], -rise_before[-1]
        before[0], rise_before[0] = after[0], -rise_after[0]
    sides = ((after, rise_after), (-before, rise_before))
    for step, rise in sides:
        steepest = 2.5 * rise / step
        np.clip(slope, np.minimum(steepest, 0.0), np.maximum(steepest, 0.0), out=slope)
    for step, rise in sides:
        used = 0.4 * step * slope
        low, high = np.minimum(rise, 0.0) - used, np.maximum(rise, 0.0) - used
        np.clip(bend, 20 * low / step**2, 20 * high / step**2, out=bend)
