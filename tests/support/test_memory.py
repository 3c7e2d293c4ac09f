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
    limit, usage, total = names
    parent = tmp_path / folder / "jobs"
    (parent / "mine").mkdir(parents=True)
    (parent / "mine" / limit).write_text("max\n")
    (parent / limit).write_text("5000\n")
    (parent / usage).write_text("3000\n")
    # In version 1, the counts without a prefix leave out the subgroups.
    counts = {"anon": 7, "shmem": 900, "file": 1400, "active_file": 1}
    counts |= {f"{total}inactive_file": 100, f"{total}active_file": 400}
    (parent / "memory.stat").write_text(
        "".join(f"{name} {count}\n" for name, count in counts.items())
    )
    (tmp_path / "cgroup").write_text(f"3:pids:/other\n{line}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.free_memory() == 2500
