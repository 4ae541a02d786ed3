"""Strength and life of parts, from the channels of a run."""
