"""Published parameters that ship with the package."""

from ident.campaign import Battery
from ident.errors import IdentError, suggest
from ident.models.circuit import QUACH, Circuit
from ident.parameters import Noise, ParameterSet, Provenance, ValidRange, plain

PREFIX = "preset:"  # With this before its name, a preset stands wherever a set does.


def preset(name: str = "quach") -> ParameterSet:
    """A parameter set from the literature.

    Args:
        name: The preset, in any case. `quach` is Table 1 of Quach et al., for a 5S 7.8 Ah LiPo pack.

    Returns:
        An unpublished set of the `circuit` model. Its range and noise are assumed.

    Raises:
        IdentError: There is no such preset.
    """
    if name.lower() == "balaban":
        raise IdentError(
            "Balaban's tables are no preset: as printed, his pack cannot hold its charge, and hardly warms. "
            "Use preset:quach, which is the same pack, or fit your own logs."
        )
    if name.lower() != "quach":
        raise IdentError(f"There is no preset '{name}'. {suggest(name, ['quach'])}")
    return ParameterSet(
        pack="quach",
        model=Circuit.name,
        battery=Battery(cells_in_series=5, rated_capacity_ah=7.8),
        warnings=("These values are from a paper, and were not fitted to your pack. Range and noise are assumed.",),
        values=plain(QUACH),
        units=Circuit().units(),
        valid=ValidRange(soc=(0, 1), current_a=(0, 40), temperature_c=(20, 30)),
        noise=Noise(source="assumed", voltage_v=0.1, voltage_correlation_s=60, current_a=0.2),
        provenance=Provenance(method="preset"),
    )
