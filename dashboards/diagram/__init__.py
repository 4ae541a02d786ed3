"""A schematic of any drive, as SVG, from its parts and what each one joins."""
