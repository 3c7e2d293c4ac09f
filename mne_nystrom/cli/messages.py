"""What the command tells its user, a line at a time."""

import sys

#: The exit status that shells give a program ended by Ctrl-C.
INTERRUPTED = 130


def as_flag(keyword: str, value: object) -> str:
    """Spell one of the library's options as it is typed on the command line."""
    name = keyword.replace("_", "-")
    if keyword == "trans" and value is None:
        return "the identity as trans"  # a flag, or a table's cell
    if value is ... or value is True:
        return f"--{name}"
    if value is False and keyword in ("meg", "eeg"):
        return f"--no-{name}"
    if value is False or value is None:
        return f"no --{name}"
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join([f"--{name}", *map(str, values)])


def say(text: str) -> None:
    """Print a line at once, also into a batch job's log file."""
    # A name that the terminal cannot show is no reason to end a cohort.
    codec = sys.stdout.encoding or "utf-8"
    print(text.encode(codec, "backslashreplace").decode(codec), flush=True)


def complain(kind: str, text: str) -> None:
    """Print an error or a warning."""
    print(f"mne-nystrom: {kind}: {text}", file=sys.stderr, flush=True)
