"""What an exporter is given and gives back: `render(parts, settings) -> Rendered`. It touches no file."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ident.campaign import Battery
from ident.errors import IdentError
from ident.exporters.aircraft.schema import Aircraft
from ident.findings import Finding, Verdict, lasts, verdict
from ident.parameters import ParameterSet

if TYPE_CHECKING:
    from ident.models.base import Model


@dataclass(frozen=True)
class Part:
    """One pack or motor of an aircraft. A motor has no `model`, and a lone part needs no `position`."""

    parameter_set: ParameterSet
    model: "Model | None"
    position: str | None = None
    refit_due_cycle: int | None = None
    findings: tuple[Finding, ...] = ()
    accepted: tuple[Finding, ...] = ()

    @property
    def verdict(self) -> Verdict:
        return verdict(self.findings)

    @property
    def validated(self) -> bool:
        """As the set says, unless evidence has condemned it since."""
        return self.parameter_set.validated and verdict(f for f in self.findings if lasts(f) != "ledger") != "stop"

    @property
    def verdict_codes(self) -> str:
        """The verdict with its reasons' codes. It holds no user's text, so it is safe in any comment."""
        codes = dict.fromkeys(re.sub("[^a-z-]", "", each.code) for each in self.findings if each.severity != "note")
        return f"{self.verdict} ({', '.join(codes)})" if codes else self.verdict

    @property
    def title(self) -> str:
        """The label in quotes and in ASCII, which no name can make end a one-line comment."""
        return json.dumps(self.parameter_set.label)

    def as_pack(self, format: str) -> tuple["Model", Battery]:
        """The model and the label, for a format that has no place for a motor."""
        if self.model is None or self.parameter_set.battery is None:
            raise IdentError(
                f"{self.parameter_set.label} is a motor, and the {format} format holds only packs. "
                "Leave it out, or use the aircraft or c format."
            )
        return self.model, self.parameter_set.battery


@dataclass(frozen=True)
class Settings:
    """For consumers with a simpler model: the air that it is matched in, and the step that it will take.

    `aircraft` is the one that an aircraft file is for.
    """

    ambient_c: float | None = None
    step_s: float | None = None
    aircraft: Aircraft | None = None


@dataclass(frozen=True)
class Rendered:
    """A file's text, what its user should know, and the measured cost of the consumer's simpler model.

    `warnings` are reasons not to fly with the file; `notes` are not.
    """

    text: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    loss: Mapping[str, float] = field(default_factory=dict)


def only(parts: Sequence[Part], format: str) -> Part:
    """The one part, for a format that cannot hold several."""
    if len(parts) > 1:
        raise IdentError(f"A {format} file holds one pack, and {len(parts)} were given. Export each to its own file.")
    return parts[0]
