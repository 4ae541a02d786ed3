"""Machine files: reading and validating them, their scenarios and units, and the list of bundled machines."""
