"""Which factors of a product version 2 took as its controller.

It looked for a model that was stored or named as one, and took the blocks beside that along. Failing that, it took the
factors that are written out. Last, it corrected the answer by how the factors are sampled.
"""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from rotpoly_core.files.migration import old_names
from rotpoly_core.files.migration.old_samplings import is_sampled_without_hold, samplings_in
from rotpoly_core.language.names import names_in
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.products import Factor, factors_of, product_of, without_factor
from rotpoly_core.project.project import Project

_MOST_FACTORS = 100  # that version 2 looked into; this also ends a circle of models


class Split(NamedTuple):
    controller: str
    plant: str
    is_one_model: bool  # the controller is a model that stands in the product's own formula


class ControllerGuess:
    """Version 2's guess, for the products of one project."""

    def __init__(self, project: Project) -> None:
        self._project, self._models = project, set(project.names)
        formulas = (draft.fields.get("formula", "") for draft in project.drafts)
        self._samplings = [sampling for formula in formulas for sampling in samplings_in(project, formula)]

    def split(self, product: Draft, stored: str = "") -> Split | None:
        """Return a product's controller and plant, or None. `stored` is the controller that the file names, if any."""
        formula = product.fields.get("formula", "")
        typed = factors_of(formula)
        if not typed or not self._may_be_a_loop(product):
            return None
        factors = typed if stored else self._with_loops_opened(product, typed)
        controller = self._named_controller(factors, stored, factors != typed) or self._written_out(factors)
        if not any(factor.name == stored for factor in controller):
            controller = self._corrected_by_sampling(factors, controller)
        if not controller:
            return None
        plant = [factor for factor in factors if factor not in controller]
        model = controller[0].name if len(controller) == 1 else None
        is_one_model = model in self._models and without_factor(formula, model or "") is not None
        return Split(product_of(controller), product_of(plant), is_one_model)

    def _may_be_a_loop(self, product: Draft) -> bool:
        """Return False for a system, a product of matrices, and a controller that is made of several blocks."""
        if product.role == "system" or self._project.may_have_channels(product.name):
            return False
        if product.role or old_names.LOOP.search(product.name) or not old_names.CONTROLLER.search(product.name):
            return True
        return any(map(old_names.SURE_PLANT.search, self._project.models_used_by(product)))

    def _models_in(self, factors: list[Factor]) -> list[str]:
        """Return the names of the project's models that the factors mention, each once and in order."""
        names = (name for factor in factors for name in names_in(factor.text))
        return [name for name in dict.fromkeys(names) if name in self._models]

    def _has_model_or_delay(self, factor: Factor) -> bool:
        """Return whether a factor mentions a model or is an exponential."""
        return bool(self._models_in([factor])) or factor.text.startswith(("exp", "e^"))

    def _with_loops_opened(self, product: Draft, factors: list[Factor]) -> list[Factor]:
        """Return the factors of a loop that is built in steps: Lead, K and G for L2 = Lead*L1 with L1 = K*G."""
        waiting, done = list(factors), []
        for _ in range(_MOST_FACTORS):
            if not waiting:
                break
            factor = waiting.pop(0)
            inner = self._factors_of_step(product, factor.name or "")
            if inner:
                waiting = inner + waiting
            else:
                done.append(factor)
        if done + waiting == factors:
            return factors
        return factors_of(product_of(done + waiting))  # parsed anew, so that a factor that occurs twice counts twice

    def _factors_of_step(self, product: Draft, name: str) -> list[Factor]:
        """Return the factors of a model that is named like a loop and is a plain product of other models."""
        if name not in self._models or not old_names.LOOP.search(name):
            return []
        step = self._project.draft(name)
        factors = factors_of(step.fields.get("formula", ""))
        if not self._models_in(factors) or step.fields["delay"].strip():
            return []
        if step.fields["dt"].strip() not in ("", product.fields["dt"].strip()):
            return []
        is_closed = any(factor.operator == "/" and self._has_model_or_delay(factor) for factor in factors)
        return [] if is_closed else factors

    def _written_out(self, factors: list[Factor]) -> list[Factor]:
        """Return the controller's factors if they stand in the loop itself, as in K(1 + T*s)*G.

        Without a parameter they must come first, since G/(0.1s + 1) was taken as a plant with its sensor.
        """
        own = [factor for factor in factors if not self._has_model_or_delay(factor)]
        for factor in factors:
            is_named_controller = old_names.CONTROLLER.search(factor.unsigned_name or "")
            if factor not in own and (factor.operator == "/" or is_named_controller):
                return []
        if not own or not self._models_in(factors):
            return []
        return own if own[0] is factors[0] or names_in(product_of(own)) else []

    def _likely_controllers(self, factors: list[Factor], stored: str) -> Iterator[str]:
        """Yield the models that may be the controller, the likeliest first."""
        models = self._models_in(factors)
        if stored in models:
            yield stored
        yield from filter(old_names.CONTROLLER.search, models)
        if len(models) < 2 or any(factor.node.mentions for factor in self._written_out(factors)):
            return
        has_plant = any(map(old_names.LIKELY_PLANT.search, models))
        for model in models:
            if old_names.LIKELY_PLANT.search(model) or old_names.SENSOR.search(model):
                continue
            if self._project.parameters_of(model) or (has_plant and model[0] in "CK"):
                yield model

    def _is_block(self, factor: Factor) -> bool:
        """Return whether a factor is named like a gain or another block of a controller."""
        name = factor.unsigned_name or ""
        if name not in self._models:
            return bool(old_names.GAIN.search(name))
        return bool(old_names.CONTROLLER.search(name) or old_names.BLOCK.search(name))

    def _named_controller(self, factors: list[Factor], stored: str, is_in_steps: bool) -> list[Factor]:
        """Return the likeliest model that stands once as a factor, with the blocks beside it."""
        for model in self._likely_controllers(factors, stored):
            places = [place for place, factor in enumerate(factors) if model in names_in(factor.text)]
            if len(places) != 1 or factors[places[0]].unsigned_name != model:
                continue
            place, own = places[0], factors[places[0]]
            if is_in_steps and self._is_block(own):
                blocks = list(filter(self._is_block, factors))  # on both sides of the plant
            else:
                before = list(takewhile(self._is_block, reversed(factors[:place])))
                blocks = [*reversed(before), own, *takewhile(self._is_block, factors[place + 1 :])]
            return [own] if model == stored or len(blocks) == len(factors) else blocks
        return []

    def _plants_beside(self, factors: list[Factor], controller: list[Factor]) -> list[str]:
        """Return the first model of each factor outside the controller, apart from sensors."""
        firsts = [model for factor in factors if factor not in controller for model in self._models_in([factor])[:1]]
        return [model for model in firsts if not old_names.SENSOR.search(model)]

    def _is_meant_for_firmware(self, factor: Factor) -> bool:
        """Return whether a factor is sampled without a hold, here or elsewhere in the project."""
        if factor.operator == "/" or any(map(old_names.SURE_PLANT.search, names_in(factor.text))):
            return False
        if any(factor.unsigned_name in sampling.factors and not sampling.has_hold for sampling in self._samplings):
            return True
        return is_sampled_without_hold(self._project, factor.text)

    def _corrected_by_sampling(self, factors: list[Factor], controller: list[Factor]) -> list[Factor]:
        """Add what is sampled without a hold, and drop what is held with the plant, unless a part would vanish."""
        for_firmware = list(filter(self._is_meant_for_firmware, factors))
        joined = [factor for factor in factors if factor in controller or factor in for_firmware]
        if self._plants_beside(factors, joined):
            controller = joined
        for plant in self._plants_beside(factors, controller):
            for sampling in self._samplings:
                if sampling.has_hold and plant in sampling.factors:
                    rest = [each for each in controller if each.name not in sampling.factors or each in for_firmware]
                    controller = rest or controller
        return controller
