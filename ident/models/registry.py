"""The built-in models, by name."""

from types import MappingProxyType

from ident.errors import IdentError, suggest
from ident.models.base import Model
from ident.models.circuit import Circuit
from ident.models.empirical import Empirical
from ident.models.thevenin import Thevenin

DEFAULT = "thevenin"
MODELS = MappingProxyType({model.name: model for model in (Thevenin(), Circuit(), Empirical())})


def get_model(model: str | Model) -> Model:
    """A built-in model by its name. A user's own passes through."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        name = getattr(model, "__name__", "YourModel")
        raise IdentError(f"A model is a name, or an instance of a subclass of ident.Model, as in model={name}().")
    if model.lower() not in MODELS:
        raise IdentError(
            f"There is no battery model '{model}'. {suggest(model, MODELS)} "
            "A model of your own is passed in Python, as model=YourModel()."
        )
    return MODELS[model.lower()]
