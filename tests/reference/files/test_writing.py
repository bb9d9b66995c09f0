import errno
import io
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from ipadmm import Problem, State, solve
from ipadmm.errors import InputError
from ipadmm.files.writing import replacing, write_files
from saving import write_trace

FAILURES = [
    (OSError(errno.ENOSPC, "No space left on device"), InputError),
    (KeyboardInterrupt(), KeyboardInterrupt),
]


def fail_after(monkeypatch, room, failure):
    """Writes fail once `room` bytes have been written, in all files together."""

    class Stream(io.FileIO):
        def write(self, data):
            nonlocal room
            room -= len(data)
            if room < 0:
                raise failure
            return super().write(data)

    monkeypatch.setattr(Path, "open", lambda path, mode: Stream(path, mode))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(("failure", "raised"), FAILURES)
@pytest.mark.parametrize("name", ["t.npz", "t.mat", "t.csv"])
def test_a_failed_trace_leaves_the_old_one(monkeypatch, tmp_path, write, name, failure, raised):
    states = []
    result = solve(Problem(A=1, c=[1, 2]), iterations=30, callback=states.append)
    path = write(name, "old")
    with monkeypatch.context() as patch:
        fail_after(patch, 500, failure)
        with pytest.raises(raised) as caught:
            write_trace(path, states, result)
    assert contents(tmp_path) == {name: b"old"}
    assert raised is KeyboardInterrupt or f"{name}: cannot be written: No space" in str(
        caught.value
    )


@pytest.mark.parametrize(("failure", "raised"), FAILURES)
def test_no_file_is_replaced_until_all_are_written(monkeypatch, tmp_path, failure, raised):
    old = {"a": b"old a", "b": b"old b"}
    write_files(tmp_path, old)
    with monkeypatch.context() as patch:
        fail_after(patch, 7, failure)
        with pytest.raises(raised):
            write_files(tmp_path, {"a": b"new a", "b": b"new b"})
    assert contents(tmp_path) == old


def test_a_disk_that_fails_only_at_the_end(monkeypatch, tmp_path, write, refusal):
    def fsync(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    write("a", "old")
    monkeypatch.setattr(os, "fsync", fsync)
    assert "Input/output error" in refusal(write_files, tmp_path, {"a": b"new"})
    assert contents(tmp_path) == {"a": b"old"}


def test_a_folder_in_the_way_is_found_first(tmp_path, write, refusal):
    (tmp_path / "a").mkdir()
    old = write("b", "old")
    assert "it is a folder" in refusal(write_files, tmp_path, {"a": b"new", "b": b"new"})
    assert "cannot be used as a folder" in refusal(write_files, old, {"a": b"new"})
    assert old.read_bytes() == b"old"


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_links_and_permissions_survive(tmp_path, write):
    target, link = write("n" * 250, "old"), tmp_path / "link"
    target.chmod(0o600)
    link.symlink_to(target)
    with replacing(link) as stream:
        stream.write(b"new")
    assert link.is_symlink()
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o600)


@pytest.mark.parametrize("name", ["t.npz", "t.mat", "t.csv"])
def test_a_trace_needs_no_more_memory_for_more_steps(tmp_path, name):
    result, rows = solve(Problem(A=1), iterations=1), np.random.default_rng(0).random((1100, 300))
    peaks = []
    for count in 550, 1100:
        states = (State(row, row[:0], row[:2]) for row in rows[:count])
        tracemalloc.start()
        try:
            write_trace(tmp_path / name, states, result)
            peaks.append(tracemalloc.get_traced_memory()[1])
        finally:
            tracemalloc.stop()
    assert peaks[1] < peaks[0] + rows.nbytes / 20
    if name == "t.csv":
        x = np.loadtxt(tmp_path / name, delimiter=",", skiprows=1, usecols=range(300))
    else:
        x = (np.load if name == "t.npz" else scipy.io.loadmat)(tmp_path / name)["x"]
    assert np.array_equal(x, rows)
    assert list(contents(tmp_path)) == [name]
