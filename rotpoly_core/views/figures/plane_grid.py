"""The s-plane and the z-plane, with their lines of constant damping and natural frequency."""

import math
from functools import cache

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.design.damping import damping_ray
from rotpoly_core.formatting import brief
from rotpoly_core.roots.root_set import require_in_range
from rotpoly_core.views.figure import Curve, Pane, Text, polyline, span_of
from rotpoly_core.views.request import Request

_DAMPINGS = (0.1, 0.3, 0.5, 0.7, 0.9)


_HALF_TURN = np.linspace(0, np.pi, 121)


def _round_step(size: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that does not exceed a size."""
    decade = 10.0 ** math.floor(math.log10(size))
    return decade * max(factor for factor in (1, 2, 5) if factor * decade <= size * (1 + 1e-12))


def _continuous_grid(pane: Pane, x_span: tuple[float, float], y_span: tuple[float, float]) -> None:
    """Draw the s-plane's rays of constant damping and arcs of constant natural frequency, with labels."""
    reach = max(map(abs, (*x_span, *y_span)))
    rays = [damping_ray(damping) for damping in _DAMPINGS]
    radii = _round_step(reach / 3) * np.arange(1, 13)
    lines = [4 * reach * np.array([ray, 0, ray.conjugate()]) for ray in rays]
    pane.curves.append(polyline(lines + [1j * radius * np.exp(1j * _HALF_TURN) for radius in radii], "faint"))
    for damping, ray in zip(_DAMPINGS, rays, strict=True):
        place = 0.88 * ray * min(abs(x_span[0] / ray.real), abs(y_span[1] / ray.imag))
        pane.texts.append(Text(place.real, place.imag, f"ζ {damping}", "guide"))
    # Away from both axes, where loci run and cross.
    pane.texts += [Text(-0.6 * radius, -0.8 * radius, f"ωn {brief(radius)}", "guide") for radius in radii]


@cache
def _discrete_grid() -> tuple[list[Curve], list[Text]]:
    """Return the z-plane's unit circle and its lines of constant damping and natural frequency, and their labels."""
    spirals = [np.exp(_HALF_TURN * ray / ray.imag) for ray in map(damping_ray, _DAMPINGS)]
    fractions = (0.2, 0.4, 0.6, 0.8)
    arcs = [np.exp(1j * fraction * np.pi * np.exp(1j * _HALF_TURN)) for fraction in fractions]
    circle = np.exp(2j * _HALF_TURN)
    curves = [polyline([*spirals, *np.conj(spirals), *arcs], "faint"), polyline([circle], "guide")]
    texts = [Text(s[55].real, s[55].imag, f"ζ {d}", "guide") for d, s in zip(_DAMPINGS[:4], spirals, strict=False)]
    texts += [Text(arc[-1].real, arc[-1].imag, f"{f}π/dt", "guide") for f, arc in zip(fractions, arcs, strict=True)]
    return curves, texts


def plane(
    request: Request, points: list[Array], padding: float, damping_grid: bool = True, whole_circle: bool = True
) -> Pane:
    """Return an s-plane or z-plane, whichever the selected model has, with its grid, framed round the points.

    The frame also holds the point of zero frequency, and in z the unit circle if `whole_circle`.
    """
    discrete = request.subject.model.dt is not None
    centre = 1 + 0j if discrete and not whole_circle else 0j
    points = [*points, np.array([-1 - 1j, 1 + 1j] if discrete and whole_circle else [centre])]
    size = max(float(np.nanmax(abs(part - centre), initial=0)) for part in points) or 1.0
    require_in_range(np.array([size]))
    labels = ("Re z (ratio)", "Im z (ratio)") if discrete else ("Re s (1/s)", "Im s (rad/s)")
    x_span, y_span = (span_of([part(p) for p in points], size, padding=padding) for part in (np.real, np.imag))
    pane = Pane(
        *labels,
        x_span,
        y_span,
        equal_aspect=True,
        zooms_in_y=True,
        grid=not damping_grid,
        horizontals=[0.0],
        verticals=[0.0],
    )
    if discrete:
        curves, texts = _discrete_grid()
        pane.curves += curves
        pane.texts += texts
    elif damping_grid:
        _continuous_grid(pane, *(request.window or (x_span, y_span)))
    return pane
