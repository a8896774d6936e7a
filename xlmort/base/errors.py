"""The error that users see."""


class InputError(ValueError):
    """Bad input. The message names the argument, the cause and the cure, and should fit in 255 characters."""

    def __init__(self, argument: str, cause: str, cure: str) -> None:
        super().__init__(argument, cause, cure)
        self.argument, self.cause, self.cure = argument, cause, cure

    def __str__(self) -> str:
        return f"{self.argument}: {self.cause}. {self.cure}."


def shown(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    if isinstance(value, str):
        text = " ".join(value.split())
        return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, int):
        return str(value)
    return "a blank" if value is None else "a table"
