from types import SimpleNamespace

import pytest

from mne_nystrom.cohort.retries import work_off
from mne_nystrom.cohort.task import Began, HeadTask, Outcome, OutOfMemory, Status


class Scripted:
    """A pool in which each row meets its listed fates, and is then written."""

    def __init__(self, fates):
        self.fates, self.begun = fates, []

    def run(self, tasks, alone):
        for task in tasks:
            for row in task.rows:
                fate = (self.fates.get(row.line) or ["written"]).pop(0)
                if fate == "dies early":
                    break
                self.begun.append((row.line, alone))
                yield Began(row.line)
                if fate == "dies":
                    break
                if fate == "memory":
                    yield OutOfMemory(row.line, "Too large.")
                else:
                    yield Outcome(row.line, Status(fate), "")


def outcomes(pool, *heads):
    tasks = [
        HeadTask([SimpleNamespace(line=line) for line in lines], None, None)
        for lines in heads
    ]
    ended = []
    work_off(tasks, pool, ended.append)
    assert sorted(o.line for o in ended) == sorted(sum(heads, []))
    return {o.line: o.detail for o in ended if o.status is Status.FAILED}


def test_a_setback_is_tried_once_more_alone_and_a_failure_is_not():
    pool = Scripted({2: ["dies"], 4: ["memory"], 5: ["failed"]})
    assert outcomes(pool, [1, 2, 3], [4, 5]).keys() == {5}
    assert [line for line, alone in pool.begun if not alone] == [1, 2, 4, 5]
    assert [line for line, alone in pool.begun if alone] == [2, 3, 4]


def test_a_second_setback_fails_only_its_row():
    pool = Scripted({1: ["dies"] * 9, 2: ["memory"] * 9, 3: ["dies early"] * 2})
    failed = outcomes(pool, [1, 2, 3])
    assert failed.keys() == {1, 2}
    assert "died" in failed[1] and failed[2] == "Too large."
    assert [line for line, _ in pool.begun] == [1, 1, 2, 2, 3]


def test_workers_that_never_begin_end_the_run():
    with pytest.raises(RuntimeError, match="keep dying"):
        outcomes(Scripted({1: ["dies early"] * 9}), [1])
