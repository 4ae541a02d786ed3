"""A stand-in for a real machine: a plant that differs from its file, imperfect sensors, and faults."""
