"""Writes a machine as an FMU, which other tools can run without Python."""
