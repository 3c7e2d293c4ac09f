"""A call's log level is its own."""

import logging
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from mne.utils import catch_logging

import mne_nystrom
from mne_nystrom.adapter.log import current_level, logger, private_level, verbose, warn
from mne_nystrom.support.workers import Workers


@verbose
def call(body, verbose=None):
    return body()


def test_calls_that_overlap_leave_each_other_alone():
    entered, leave = threading.Barrier(2), [threading.Event(), threading.Event()]

    def stay(k):
        entered.wait(30)
        leave[k].wait(30)
        logger.info(f"call {k}")
        warn(f"call {k} warns")

    with (
        catch_logging("warning") as log,
        warnings.catch_warnings(record=True) as caught,
        ThreadPoolExecutor(2) as pool,
    ):
        warnings.simplefilter("always")
        calls = []
        for k, level in enumerate(["error", "info"]):
            calls.append(pool.submit(call, lambda k=k: stay(k), level))
            entered.wait(30)
            mne.utils.logger.info("caller")
            mne.utils.warn("caller warns")
        # The first to enter leaves first, which a level that is restored cannot bear.
        for event, future in zip(leave, calls, strict=True):
            event.set()
            future.result()
        assert mne.utils.logger.level == logging.WARNING
        expected = ["caller warns", "caller warns", "call 1", "call 1 warns"]
        assert log.getvalue(close=False).splitlines() == expected
    assert [str(w.message) for w in caught] == [e for e in expected if "warns" in e]


def test_a_warning_names_the_callers_line():
    with pytest.warns(RuntimeWarning) as caught:
        private_level()(warn)("a warning")
    assert [w.filename for w in caught] == [__file__]


def test_workers_have_the_callers_level():
    def levels():
        return set(Workers(2).map(lambda _: current_level(), range(4), ""))

    with mne.use_log_level("info"):
        assert call(levels, "error") == {logging.ERROR}
        assert call(lambda: call(levels), "debug") == {logging.DEBUG}
        assert call(levels) == {logging.INFO}


def test_mnes_logger_is_left_alone(ball, tmp_path, monkeypatch, capfd):
    mne.write_bem_surfaces(tmp_path / "a-bem.fif", ball.surfaces(1))
    function = pickle.loads(pickle.dumps(mne_nystrom.make_head_model))
    filters, levels = list(mne.utils.logger.filters), []
    with mne.use_log_level("info"), monkeypatch.context() as patch:
        patch.setattr(logging.Logger, "setLevel", lambda _, new: levels.append(new))
        capfd.readouterr()
        function(tmp_path / "a-bem.fif", verbose="error")
    assert not levels and capfd.readouterr() == ("", "")
    assert type(mne.utils.logger) is logging.Logger
    assert mne.utils.logger.filters == filters


@pytest.mark.filterwarnings("error")
def test_numpy_is_silent_in_a_call_and_its_workers():
    def divide():
        return set(Workers(2).map(lambda x: 1 / np.float64(x), [0, 0], ""))

    assert call(divide) == {np.inf}
    with pytest.raises(RuntimeWarning):
        divide()
