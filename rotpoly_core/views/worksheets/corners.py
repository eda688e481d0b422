"""The corners and slopes of a Bode plot's asymptotes."""

import math

import numpy as np

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief, decibels
from rotpoly_core.frequency.bode_factors import BodeFactor, bode_factors
from rotpoly_core.views.figure import TextTable
from rotpoly_core.views.request import Request
from rotpoly_core.views.worksheets.by_hand import polynomials_for
from rotpoly_core.views.worksheets.locus_rules import locus_table
from rotpoly_core.views.worksheets.typeset import Math, over, symbols, table_of, to_the, words


def factors_for(request: Request) -> tuple[float, list[BodeFactor]]:
    """Return the gain and the Bode factors of the selected model, which must be continuous."""
    model = request.subject.model
    if model.dt is not None:
        raise RotpolyError("Asymptotes are for continuous models: in discrete time the curves have no straight parts.")
    return bode_factors(polynomials_for("A sketch of asymptotes", model))


def factor_name(factor: BodeFactor) -> Math:
    """Return a Bode factor as it is written by hand, such as 1/(1 + s/10)."""
    s = symbols("s")
    sign = " − " if factor.root.real > 0 else " + "
    scaled = over(s, symbols(brief(factor.corner)))
    if not factor.root:
        base = s
    elif factor.root.imag:
        damping = symbols(f"{sign}2·{brief(abs(factor.root.real) / factor.corner, 3)}·") + scaled
        base = symbols("1") + (damping if factor.root.real else "") + " + " + to_the(scaled, 2)
    else:
        base = symbols(f"1{sign}") + scaled
    power = to_the(base, abs(factor.power))
    return power if factor.power > 0 else over(symbols("1"), power)


def corner_table(request: Request) -> TextTable:
    """Return the table of each Bode factor's corner frequency, level, slope and phase."""
    gain, factors = factors_for(request)
    view = request.view
    nothing = words("")
    slope = 0
    level = decibels(abs(gain))
    angle = "−180°" if gain < 0 else "0°"
    rows = [[symbols(brief(gain)), nothing, symbols(brief(level)), symbols("0"), symbols("0"), symbols(angle)]]
    for factor in factors:
        slope += 20 * factor.degree
        corner = [nothing, nothing]
        if factor.root:
            height = math.fsum([level, *(other.straight(np.array([factor.corner]))[0][0] for other in factors)])
            corner = [symbols(brief(factor.corner / view.rad_per_unit)), symbols(brief(round(height, 9)))]
        slopes_and_phase = brief(20 * factor.degree), brief(slope), f"{brief(factor.turn)}°"
        rows.append([factor_name(factor), *corner, *map(symbols, slopes_and_phase)])
    headers = "Factor", f"Corner ({view.frequency_unit})", "Level (dB)", "Own slope", "Slope after", "Phase"
    remark = "Slopes are in dB a decade. A factor's phase turns from a decade below its corner to a decade above."
    if request.subject.model.delay:
        remark += " The delay adds its own phase, which has no straight line."
    return table_of("Corners and slopes", [*map(words, headers)], rows, remark)


def corner_tables(request: Request) -> list[TextTable]:
    """Return the table of Bode corners and, for a loop, that of the root locus rules.

    A table that does not apply gives its reason instead. If none applies, the first reason is raised.
    """
    makers = {"Corners and slopes": corner_table}
    if request.is_loop:
        makers["Root locus"] = locus_table
    tables, faults = [], []
    for title, table in makers.items():
        try:
            tables.append(table(request))
        except RotpolyError as error:
            faults.append(error)
            tables.append(TextTable(title, (), [], str(error)))
    if len(faults) == len(tables):
        raise faults[0]
    return tables
