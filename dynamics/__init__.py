"""Parts, the engine, ratings and life. SI throughout, and no I/O."""
