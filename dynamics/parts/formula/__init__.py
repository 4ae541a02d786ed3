"""A load of the user's own: its formula is read (`syntax`), its units are checked (`unit_check`), and it is turned into
the engine's expressions (`translation`)."""

KINDS: tuple[str, ...] = ("formula_load",)
