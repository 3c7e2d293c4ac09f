"""What the command tells its user, a line at a time."""

import re
import sys

#: The exit status that shells give a program ended by Ctrl-C.
INTERRUPTED = 130

# The library words its remedies for Python.
_FLAGS = {
    r"pass (meg|eeg)=False": r"pass --no-\1",
    r"\bieeg=True": "--ieeg",
    r"\bignore_ref=True": "--ignore-ref",
    r"\bset on_inside": "set --on-inside",
    r"\btrans=None": "the identity as trans",
}


def one_line(problem: object) -> str:
    """Word an exception or a warning for the command line."""
    text = " ".join(str(problem).split())
    for keyword, flag in _FLAGS.items():
        text = re.sub(keyword, flag, text)
    explained = ValueError, OSError, RuntimeError, MemoryError, ImportError, Warning
    if isinstance(problem, BaseException) and not (
        text and isinstance(problem, explained)
    ):
        return f"{type(problem).__name__}: {text}".removesuffix(": ")
    return text


def say(text: str) -> None:
    """Print a line at once, also into a batch job's log file."""
    # A name that the terminal cannot show is no reason to end a cohort.
    codec = sys.stdout.encoding or "utf-8"
    print(text.encode(codec, "backslashreplace").decode(codec), flush=True)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning."""
    print(f"mne-nystrom: {kind}: {text}", file=sys.stderr, flush=True)
