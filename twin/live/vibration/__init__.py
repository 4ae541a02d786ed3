"""Bursts of acceleration from the sensors on bearings: their speeds, their analysis, their trends and alerts."""
