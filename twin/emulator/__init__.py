"""A stand-in for a real machine: a plant that differs from its file, imperfect sensors, and faults."""

from twin.emulator.catalog import faults_for, parse_fault
from twin.emulator.emulator import Emulator
from twin.emulator.faults import Fault

__all__ = ["Emulator", "Fault", "faults_for", "parse_fault"]
