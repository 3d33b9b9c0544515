"""The built-in models, by name."""

from types import MappingProxyType
from typing import Any

from ident.errors import IdentError, suggest
from ident.models import check, thermal
from ident.models.base import Model
from ident.models.circuit import Circuit
from ident.models.empirical import Empirical
from ident.models.thevenin import Thevenin

_REGISTERED: dict[str, Model] = {}
DEFAULT = "thevenin"
MODELS = MappingProxyType({model.name: model for model in (Thevenin(), Circuit(), Empirical())})


def get_model(model: str | Model) -> Model:
    """A built-in model by its name. A user's own passes through."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        name = getattr(model, "__name__", "YourModel")
        raise IdentError(f"A model is a name, or an instance of a subclass of ident.Model, as in model={name}().")
    if model.lower() == thermal.NAME:
        raise IdentError("The model 'thermal' has no voltage. A fit adds it wherever a log has a temperature.")
    if model in _REGISTERED:
        return _REGISTERED[model]
    if model.lower() not in MODELS:
        raise IdentError(
            f"There is no battery model '{model}'. {suggest(model, MODELS)} "
            "A model of your own is given as --model package.module:Class, or in Python as model=YourModel()."
        )
    return MODELS[model.lower()]


def register(model: Model) -> str:
    """Let a user's model go by its name in this process."""
    if isinstance(model, str) or not isinstance(getattr(get_model(model), "name", None), str):
        raise IdentError(f"{model!r} is no model with a name. Subclass ident.Model, and give it a 'name'.")
    _REGISTERED[model.name] = model
    return model.name


def model_of(subject: Any, own: Model | None = None) -> Model:
    """A set's model, or the one that is given for it. Its equations must be those that the set was fitted with."""
    model = get_model(own or subject.model)
    if off_v := check.departure_v(model, subject.values, subject.provenance.settings.get(check.SETTING, "")):
        raise IdentError(
            f"{subject.label} was fitted with other equations than those of this '{model.name}', which is off its "
            f"check case by {1e3 * off_v:.3g} mV. Give the model as it was then, or fit again."
        )
    return model
