"""What sampling does to a loop that its margins do not show: a notch that moves, and aliases that are not known."""

import math
from collections.abc import Iterator

import numpy as np

from rotpoly_core.design.loop.loop import paths_of
from rotpoly_core.design.notches import lost_notch, notch_frequencies
from rotpoly_core.formatting import brief
from rotpoly_core.views.request import Request

_NEGLIGIBLE_DB = -40  # an alias below this moves the open loop by less than 0.01
_ENOUGH_FOLDS = 10  # multiples of the sample rate; the hold has weakened an alias from beyond by 35 dB


def _moved_notch(request: Request) -> Iterator[str]:
    """Yield a note if sampling moves a notch, as Tustin's map does, so that it misses its resonance."""
    loop = request.builder.loop(request.draft.name)
    running = paths_of(loop).controller
    lost, kept = lost_notch(loop.controller, running), notch_frequencies(running)
    if lost and kept.size:
        was, now = (request.frequency_text(omega) for omega in (lost, kept[np.argmin(abs(kept - lost))]))
        yield f"Sampling moves the notch at {was} to {now}. To keep it there, prewarp Tustin's method at {was}."


def _missing_aliases(request: Request, dt: float) -> Iterator[str]:
    """Yield a note if measured data ends so early that the aliases of what lies beyond may count."""
    loop = request.builder.loop(request.draft.name)
    if loop.plant.has_roots or loop.inner or loop.controller.sample_time or loop.sensor.sample_time:
        return
    sweep = (loop.sensor * loop.plant * loop.controller).sweep()
    if sweep is None or sweep.level_db[-1] < _NEGLIGIBLE_DB:
        return
    top = float(sweep.omega[-1])
    if top <= _ENOUGH_FOLDS * 2 * math.pi / dt:
        yield (
            f"The data ends at {request.frequency_text(top)}, where the loop still has {brief(sweep.level_db[-1], 2)} "
            "dB. Aliases from beyond are missing, so figures near half the sample rate are approximate."
        )


def sampling_notes(request: Request) -> list[str]:
    """Return the notes on the selected loop's sampling. A continuous loop and a bare model have none."""
    dt = request.builder.loop(request.draft.name).dt if request.draft.is_stated_loop else None
    return [] if dt is None else [*_moved_notch(request), *_missing_aliases(request, dt)]
