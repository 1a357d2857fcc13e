"""What a repair may do to one feature."""

from typing import Literal, Self

from pydantic import Field, model_validator

from connectors.options import Options


class Constraint(Options):
    """A [feature.NAME] table of the config file. For a category, only `fixed` and `cost` count."""

    fixed: bool = False
    """Scored, but never changed by a repair."""
    min: float | None = None
    """No repair has it below this. Default: it is never moved below the least value in the window."""
    max: float | None = None
    """No repair has it above this. Default: it is never moved above the greatest value in the window."""
    direction: Literal["increase", "decrease"] | None = None
    """The only way in which it may move."""
    max_change: float | None = Field(default=None, gt=0)
    """It moves by at most this much."""
    step: float | None = Field(default=None, gt=0)
    """A new value is a multiple of this. Default: the precision of the readings."""
    integer: bool = False
    """A new value is a whole number."""
    cost: float = Field(default=1.0, gt=0)
    """How unwelcome a change is, against 1 for other features."""
    unit: str | None = None
    """Shown after the feature's values."""

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        if self.integer and self.step is not None and not self.step.is_integer():
            raise ValueError(f"step ({self.step:g}) must be whole, since integer is set")
        return self
