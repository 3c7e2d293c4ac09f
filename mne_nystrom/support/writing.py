"""Write a file whole or not at all, and name it if that fails."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in a failure, which would name a draft or no file at all."""
    try:
        yield
    except OSError as error:
        if "Cannot write" in str(error):  # another file of the same block
            raise
        message = f"Cannot write {path}: {error.strerror or error}"
        raise OSError(*filter(None, [error.errno, message])) from error


@contextmanager
def drafted(path: Path, draft: Path) -> Iterator[None]:
    """Let a block write `draft`, which then takes the place of `path`."""
    try:
        with writing(path):
            yield
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # or a power cut could keep only the name
            draft.replace(path)
    finally:
        with suppress(OSError):  # on a full disk, the next file needs the room
            draft.unlink()
