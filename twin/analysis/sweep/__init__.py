"""Sweeps: many cases of one machine, on all cores or on a cluster."""
