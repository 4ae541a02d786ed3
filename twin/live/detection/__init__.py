"""Decides from the readings and the estimates which fault, if any, the machine has."""
