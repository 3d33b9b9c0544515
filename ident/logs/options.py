"""What a user may say about a file when it cannot be guessed."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class ReadOptions(BaseModel):
    """The same names serve as campaign keys, keyword arguments and command-line options."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    battery: str | None = None
    discharge_sign: Literal["positive", "negative"] | None = None
    window_s: tuple[float, float] | None = None
