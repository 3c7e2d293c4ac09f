import io
import sys

import pytest

from mne_nystrom.cli.messages import as_flag, say
from mne_nystrom.support.wording import one_line, option, spelled


def test_a_terminal_without_accents_is_no_error(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    say("zoë")
    assert stream.buffer.getvalue().strip() == rb"zo\xeb"


@pytest.mark.parametrize(
    ("arguments", "typed"),
    [
        (("eeg", False), "--no-eeg"),
        (("ignore_ref", True), "--ignore-ref"),
        (("on_inside",), "--on-inside"),
        (("coupling", "integral"), "--coupling integral"),
        (("conductivity", (0.3, 0.01)), "--conductivity 0.3 0.01"),
    ],
)
def test_options_are_spelled_as_flags(arguments, typed):
    with spelled(as_flag):
        assert option(*arguments) == typed


def test_errors_become_one_line():
    assert one_line(ValueError("No.\nSee eeg=False.fif")) == "No. See eeg=False.fif"
    assert one_line(KeyError("rr")) == "KeyError: 'rr'"
    assert one_line(MemoryError()) == "MemoryError"
