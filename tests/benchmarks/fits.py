"""Fits to 400 points with 2 % noise, beside two libraries of vector fitting."""

import warnings
from functools import partial

import numpy as np
import pyvectorfit
import skrf
from skrf.vectorFitting import VectorFitting

from rotpoly_core import fit, formula, frequency_response
from tests.benchmarks.measuring import best_times, duration, heading, row
from tests.core.design.fitting.test_fitting import OMEGA, PLANTS, noisy

HZ = OMEGA / (2 * np.pi)


def ours(data, order, delay):
    return frequency_response(fit(data, order, delay=delay).model, OMEGA).values


def by_pyvectorfit(data, order, _delay):
    model, _ = pyvectorfit.fit(HZ, data.values, poles=order, weights="relative")
    return np.ravel(model.response(HZ))


def by_scikit_rf(data, order, _delay):
    fitter = VectorFitting(skrf.Network(frequency=skrf.Frequency.from_f(HZ, unit="hz"), s=data.values))
    fitter.vector_fit(n_poles_real=order % 2, n_poles_cmplx=order // 2, init_pole_spacing="log")
    return fitter.get_model_response(0, 0, HZ)


def fits():
    columns = "rotpoly, order given", "rotpoly, order chosen", "pyvectorfit", "scikit-rf"
    heading("Error from the true response, r.m.s., and time", "plant", *columns)
    warnings.simplefilter("ignore")
    for name, (text, order) in PLANTS.items():
        data, truth, cells = noisy(formula(text), 0), frequency_response(formula(text), OMEGA).values, []
        for method, given in ((ours, order), (ours, None), (by_pyvectorfit, order), (by_scikit_rf, order)):
            run = partial(method, data, given, name == "delay")
            error = 100 * np.sqrt(np.mean(abs(run() / truth - 1) ** 2))
            cells.append(f"{float(f'{error:.2g}'):,g} %, {duration(best_times(run, rounds=3)[0])}")
        row(name, *cells)
