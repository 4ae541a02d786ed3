"""The engine: parts describe themselves to a `Builder`, which makes a `Model` that a `Simulator` steps."""
