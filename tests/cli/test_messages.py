import io
import sys

from mne_nystrom.cli.messages import one_line, say


def test_a_terminal_without_accents_is_no_error(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    say("zoë")
    assert stream.buffer.getvalue().strip() == rb"zo\xeb"


def test_errors_become_one_line_that_names_flags():
    assert one_line(ValueError("No.\nOr pass eeg=False.")) == "No. Or pass --no-eeg."
    assert one_line(KeyError("rr")) == "KeyError: 'rr'"
    assert one_line(MemoryError()) == "MemoryError"
