"""What a view is asked to show: a project, how it is being looked at, and the models that this selects."""

from dataclasses import dataclass
from functools import cached_property

from rotpoly_core.errors import RotpolyError
from rotpoly_core.formatting import brief
from rotpoly_core.models.accepting import one_variable
from rotpoly_core.models.contract import Model, Model1D
from rotpoly_core.project.building import Builder
from rotpoly_core.project.drafts import Draft
from rotpoly_core.project.view_settings import ViewSettings
from rotpoly_core.views.figure import Window
from rotpoly_core.views.roles import looks_like_a_loop

MAX_CHANNELS = 64


class InvalidModel(RotpolyError):
    """The selected draft is no model as it stands, as opposed to a view that does not apply to a good one."""


@dataclass(frozen=True, eq=False)
class Subject:
    label: str
    model: Model1D
    colour: int
    draft: Draft
    is_chosen_channel: bool = True


@dataclass
class Request:
    builder: Builder
    view: ViewSettings
    window: Window | None = None  # what the user has zoomed to
    needs: str = ""  # what the view needs of measured data, which then may have to be left out: phase or poles

    @cached_property
    def notes(self) -> list[str]:
        """Why a model that was ticked is not shown."""
        return []

    @property
    def draft(self) -> Draft:
        if not self.builder.project.drafts:
            raise RotpolyError("There is no model yet. Add one, or open a file or an example.")
        return self.builder.project.draft(self.view.selected)

    @cached_property
    def model(self) -> Model:
        """The selected model, or its chosen channel."""
        name = self.draft.name
        try:
            return self.builder.channel(name)
        except RotpolyError as error:
            raise InvalidModel(str(error), error.place) from None

    @cached_property
    def subject(self) -> Subject:
        if self.model.variables == 2:
            raise RotpolyError("This view is for models in one variable. The Surface tab shows this one.")
        return self._subjects_of(self.draft)[0]

    @cached_property
    def is_loop(self) -> bool:
        """How the selected model, and with it those beside it, is looked at."""
        if (sweep := self.subject.model.sweep()) and not sweep.has_phase:
            return False
        if self.draft.role:
            return self.draft.role == "loop"
        return looks_like_a_loop(self.draft, self.subject.model, self.builder.project)

    @cached_property
    def subjects(self) -> list[Subject]:
        """The selected model first, then its other channels and the ticked models."""
        subjects = self._subjects_of(self.subject.draft)
        for draft in self.builder.project.drafts:
            if draft.compared and draft is not self.draft:
                try:
                    subjects += self._subjects_of(draft)
                except RotpolyError as error:
                    self.notes.append(f"{draft.name} is not shown: {error}")
        return subjects

    def _subjects_of(self, draft: Draft) -> list[Subject]:
        if (built := self.builder.model(draft.name)).variables == 2:
            raise RotpolyError("it is in two variables.")
        if (sweep := (model := one_variable(built)).sweep()) and self.needs == "poles":
            raise RotpolyError("Measured data has no poles. Model → Fit (Ctrl+F) makes a model of it that has.")
        if sweep and self.needs == "phase" and not sweep.has_phase:
            raise RotpolyError("The data has no phase, so only the Bode plot can show it.")
        if model.shape == (1, 1):
            return [Subject(draft.name, model, draft.colour, draft)]
        outputs, inputs = model.shape
        channels = [draft.channel]
        if draft.all_channels:
            everything = [divmod(k, inputs) for k in range(min(outputs * inputs, MAX_CHANNELS))]
            channels += [channel for channel in everything if channel != draft.channel]
            if outputs * inputs > MAX_CHANNELS and not any("channels" in note for note in self.notes):
                self.notes.append(f"Only the first {MAX_CHANNELS} channels of {draft.name} are shown.")
        return [
            Subject(
                f"{draft.name} u{k + 1}→y{i + 1}",
                model.channel(i, k),
                draft.colour + (i * inputs + k) * draft.all_channels,
                draft,
                (i, k) == draft.channel,
            )
            for i, k in channels
        ]

    def frequency_text(self, omega: float, digits: int = 4) -> str:
        return frequency_text(omega, self.view, digits)


def frequency_text(omega: float, view: ViewSettings, digits: int = 4) -> str:
    return f"{brief(omega / view.rad_per_unit, digits)} {view.frequency_unit}"
