"""Fits a machine file to a log of the healthy machine."""

from twin.analysis.calibration.calibration import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
