"""What a repair may do to one feature."""

from connectors.options import Options


class Constraint(Options):
    """A [feature.NAME] table of the config file."""

    fixed: bool = False
    """Scored, but never changed by a repair."""
    unit: str | None = None
    """Shown after the feature's values."""
