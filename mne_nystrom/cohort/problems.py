"""An exception or a warning as one line of text."""

_EXPLAINED = ValueError, OSError, RuntimeError, MemoryError, ImportError, Warning


def one_line(problem: object) -> str:
    """Word a problem; its type is named unless its message is meant for users."""
    text = " ".join(str(problem).split())
    if isinstance(problem, BaseException) and not (
        text and isinstance(problem, _EXPLAINED)
    ):
        return f"{type(problem).__name__}: {text}".removesuffix(": ")
    return text
