"""The error for input that MNE refuses too."""


class InputError(ValueError, RuntimeError):
    """Input that cannot be used.

    MNE raises RuntimeError for much of it, and a script's ``except`` clause should
    hold with either solver.
    """
