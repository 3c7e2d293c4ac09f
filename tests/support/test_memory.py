import pytest

from mne_nystrom.support import memory


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/jobs/mine", "", memory._V2),
        ("4:cpu,memory:/jobs/mine", "memory", memory._V1),
    ],
)
def test_the_tightest_control_group_counts(line, folder, names, tmp_path, monkeypatch):
    limit, usage, cache = names
    parent = tmp_path / folder / "jobs"
    (parent / "mine").mkdir(parents=True)
    (parent / "mine" / limit).write_text("max\n")
    (parent / limit).write_text("5000\n")
    (parent / usage).write_text("3000\n")
    (parent / "memory.stat").write_text(f"anon 7\n{cache} 500\n")
    (tmp_path / "cgroup").write_text(f"3:pids:/other\n{line}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.free_memory() == 2500
