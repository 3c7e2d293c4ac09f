"""A call's log level is its own."""

import logging
import pickle
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mne
import pytest
from mne.utils import catch_logging, logger, warn

import mne_nystrom
from mne_nystrom.adapter.log import private_level, verbose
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
            logger.info("caller")
            warn("caller warns")
        # The first to enter leaves first, which a level that is restored cannot bear.
        for event, future in zip(leave, calls, strict=True):
            event.set()
            future.result()
        assert logger.level == logging.WARNING
        expected = ["caller warns", "caller warns", "call 1", "call 1 warns"]
        assert log.getvalue(close=False).splitlines() == expected
    assert [str(w.message) for w in caught] == [e for e in expected if "warns" in e]


def test_a_warning_names_the_callers_line():
    # Installed beside MNE, this package counts as part of it.
    installed = partial(warn, ignore_namespaces=("mne", "mne_nystrom"))
    with pytest.warns(RuntimeWarning) as caught:
        private_level()(installed)("a warning")
    assert [w.filename for w in caught] == [__file__]


def test_workers_have_the_callers_level():
    def levels():
        return set(Workers(2).map(lambda _: logger.level, range(4), ""))

    with mne.use_log_level("info"):
        assert call(levels, "error") == {logging.ERROR}
        assert call(lambda: call(levels), "debug") == {logging.DEBUG}
        assert call(levels) == {logging.INFO}


def test_mnes_own_functions_change_no_level_for_others(ball, tmp_path, monkeypatch):
    mne.write_bem_surfaces(tmp_path / "a-bem.fif", ball.surfaces(1))
    seen, set_level = set(), logging.Logger.setLevel

    def spy(self, level):
        set_level(self, level)
        seen.add(pool.submit(lambda: logger.level).result())

    function = pickle.loads(pickle.dumps(mne_nystrom.make_head_model))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with mne.use_log_level("info"), monkeypatch.context() as patch:
            patch.setattr(logging.Logger, "setLevel", spy)
            function(tmp_path / "a-bem.fif", verbose=False)
    assert seen == {logging.INFO}
