"""Short cuts to the frequency response of all channels of a real state-space model, which need no triangular form."""

import math

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.frequency.hessenberg import hessenberg_channels
from rotpoly_core.models.contract import Model1D
from rotpoly_core.numerics.compiler import UNIT_ROUNDOFF
from rotpoly_core.numerics.state_space.band import as_band, band_response
from rotpoly_core.numerics.state_space.response import SMALLEST, TOLERANCE

# From so many frequencies the triangular form was measured to be quicker than elimination, if the modes are uncoupled.
MOST_MODAL_POINTS = 200


def band_channels(model: Model1D, omega: Array, tolerance: float = TOLERANCE) -> Array | None:
    """Return `undelayed_channels` by elimination on the given matrices, or None unless A is a narrow band."""
    system = model.defining_matrices()
    if system is None or not model.is_real:
        return None
    shared = model.shared_by_channels()
    if "band" not in shared:
        shared["band"] = as_band(system.A)
    band = shared["band"]
    if band is None or (len(omega) > MOST_MODAL_POINTS and np.count_nonzero(band.rows) <= 2 * len(band.rows)):
        return None
    with np.errstate(all="ignore"):
        points = 1j * omega if model.dt is None else np.exp(1j * omega * model.dt)
        values, errors = band_response(band, system.B, system.C, points)
        feedthrough = system.D[..., None]
        values += feedthrough
        errors += UNIT_ROUNDOFF * abs(feedthrough) + SMALLEST
        sizes = abs(values)
        is_accurate = (errors < tolerance * sizes) & (sizes < math.inf)
    return np.ascontiguousarray(np.where(is_accurate, values, math.nan))


def undelayed_channels(model: Model1D, omega: Array) -> Array | None:
    """Return the response without the delay as [output, input, k], with NaN where it may be inaccurate.

    The result is None unless the model is given by real matrices, and a short cut is the quicker way.
    """
    found = band_channels(model, omega)
    return hessenberg_channels(model, omega) if found is None else found
