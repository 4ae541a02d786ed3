"""Finds and reads machine files."""

from twin.tables import read_table

__all__ = ["read_table"]
