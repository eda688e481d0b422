"""A new controller as a plain command, for tests that look only at the change."""

from rotpoly_core.commands.new_controller import Wish, tune_controller


def new_controller(request, structure, crossover, phase_margin=60):
    return tune_controller(request, Wish(structure, crossover, phase_margin)).change
