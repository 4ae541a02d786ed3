"""Recorded logs: reading them, and running the live twin over one or many."""
