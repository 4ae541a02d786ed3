"""The table [calibrate] of a machine file."""

from dynamics.spec import Spec


class CalibrateSettings(Spec):
    fit: list[str] | None = None
    """Parameters. Those in one string, with spaces between, are fitted by one factor."""
