"""Offline work on a machine: simulation, design checks, the bearing calculator, sweeps and calibration."""
