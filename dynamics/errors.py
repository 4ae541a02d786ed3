"""The error that parts, the engine and the ratings raise for a machine that cannot be modelled."""


class ModelError(ValueError):
    """Parts that cannot make a model. `part` names the one at fault and `key` its key, where they are known."""

    def __init__(self, message: str, part: str = "", key: str = "") -> None:
        super().__init__(message)
        self.part, self.key = part, key
