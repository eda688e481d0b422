"""What a discrete two-variable filter does to a picture, and to an impulse."""

from typing import NamedTuple

import numpy as np

from rotpoly_core.arrays import Array
from rotpoly_core.formatting import brief
from rotpoly_core.models.kinds.transfer_function_2d import TransferFunction2D
from rotpoly_core.simulation.filtering import filter_2d
from rotpoly_core.views.figure import ColourField, Figure, Pane, span_of
from rotpoly_core.views.figures.two_variable.surface import selected_2d
from rotpoly_core.views.request import Request

_PLATE = 300


class Filtered(NamedTuple):
    """A picture before and after filtering, with the filter's impulse response."""

    before: Array  # bytes, indexed [row, column, channel]
    after: Array
    title: str
    remark: str
    impulse: Figure


def zone_plate(size: int = _PLATE) -> Array:
    """Return a test picture whose local frequency is 0 in the middle and grows to ±π at the edges."""
    offsets = np.arange(size) - size // 2
    return np.cos(np.pi * np.add.outer(offsets**2, offsets**2) / size)[:, :, None]


def filtered_values(request: Request) -> tuple[Array, Array]:
    """Return the picture before and after filtering. A picture runs from 0 to 1, and the zone plate from −1 to 1."""
    model = selected_2d(request)
    record = request.view.picture
    before = zone_plate() if record is None else record.pixels() / 255
    return before, np.dstack([filter_2d(model, before[:, :, k]) for k in range(before.shape[2])])


def _as_bytes(values: Array, low: float, high: float) -> Array:
    """Return values as bytes, with `low` as 0 and `high` as 255. Others are clipped, and NaN is mid-grey."""
    with np.errstate(all="ignore"):
        return np.round(255 * np.clip(np.nan_to_num((values - low) / (high - low), nan=0.5), 0, 1)).astype(np.uint8)


def _impulse_figure(model: TransferFunction2D) -> Figure:
    """Return a colour map of the impulse response, on the first of a few grids at whose edges it is below 1 %."""
    ahead = np.argwhere(model.den).min(axis=0)
    reach = max(model.num.shape)
    is_fir = np.count_nonzero(model.den) == 1
    sizes = [reach + 1] if is_fir else [reach + 7, reach + 19, reach + 47]
    for size in sizes:
        pulse = np.zeros((size, size))
        pulse[tuple(np.minimum(ahead, size - 1))] = 1
        values = np.clip(np.nan_to_num(filter_2d(model, pulse).real), -1e100, 1e100)
        if max(abs(values[-1]).max(), abs(values[:, -1]).max()) < 0.01 * abs(values).max():
            break
    y, x = (np.arange(size, dtype=float) - start for start in ahead)
    pane = Pane(
        "n₂ (samples)",
        "n₁ (samples)",
        (x[0] - 0.5, x[-1] + 0.5),
        (y[0] - 0.5, y[-1] + 0.5),
        grid=False,
        zooms_in_y=True,
        y_falls=True,
    )
    pane.colours = ColourField(
        x,
        y,
        values.T,
        span_of([values, np.zeros(1)], 1e-100 if values.any() else 2, padding=0),
        "Impulse response",
        "linear",
    )
    return Figure([pane])


def filtered_view(request: Request) -> Filtered:
    """Return the picture before and after the selected filter, stretched in contrast if it would not show well."""
    before, after = filtered_values(request)
    record = request.view.picture
    model = selected_2d(request)
    shown = np.clip(np.nan_to_num(after.real), -1e100, 1e100)
    black = -1.0 if record is None else 0.0
    low, high = np.percentile(shown[::2, ::2], [1, 99]).tolist()
    remarks = ["z₁ runs down and z₂ across, from rest."]
    if np.iscomplexobj(after):
        remarks.append("The real part is shown.")
    if black - 0.25 <= low <= high <= 1.25 and (high - low > 0.15 * (1 - black) or low == high):
        low = black
        high = 1.0
    else:
        low, high = (low, high) if high > low else (low - 1, high + 1)
        ends = f"black is {brief(low, 3)} and white {brief(high, 3)}"
        remarks.append(f"The result is stretched: {ends}, for {brief(black)} and 1 before.")
    title = record.name if record else "Zone plate"
    return Filtered(
        _as_bytes(before, black, 1),
        _as_bytes(shown, low, high),
        title,
        " ".join(remarks),
        _impulse_figure(model),
    )
