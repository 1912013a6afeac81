"""Writing a file leaves what it is, and what leads to it, as it was."""

import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from wbba_env import Network
from wbba_env.files.storage.atomic import replacing, write_text

pytestmark = pytest.mark.skipif(os.name == "nt", reason="needs POSIX links, pipes and modes")


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_written_through(exists, tmp_path):
    target = tmp_path / "store" / "target"
    target.parent.mkdir()
    if exists:
        target.write_text("old")
    link = tmp_path / "link"
    link.symlink_to("store/target")
    write_text(link, "new")
    assert link.is_symlink()
    assert target.read_text() == "new"
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("mode", [0o600, 0o775])
def test_the_mode_is_kept(mode, tmp_path):
    path = tmp_path / ("n" * 250)
    path.write_text("old")
    path.chmod(mode)
    write_text(path, "new")
    assert stat.S_IMODE(path.stat().st_mode) == mode


def test_a_protected_file_is_not_replaced(tmp_path, monkeypatch):
    path = tmp_path / "kept"
    path.write_text("old")
    monkeypatch.setattr(os, "access", lambda *_: False)  # Modes do not bind root.
    with pytest.raises(PermissionError, match="kept"):
        write_text(path, "new")
    assert path.read_text() == "old"


def test_a_pipe_gets_a_whole_archive(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    network = Network.random(5, 2, 0)
    holder = os.open(pipe, os.O_RDWR)  # Lets the reader start, and end, even if nothing is written.
    with pipe.open("rb") as reader, ThreadPoolExecutor() as pool:
        received = pool.submit(reader.read)
        try:
            network.save(pipe)
        finally:
            os.close(holder)
        (tmp_path / "copy.npz").write_bytes(received.result())
    assert pipe.is_fifo()
    assert Network.load(tmp_path / "copy.npz").fingerprint == network.fingerprint


def test_a_terminal_stays_a_device(tmp_path):
    reader, terminal = os.openpty()
    link = tmp_path / "terminal"
    link.symlink_to(os.ttyname(terminal))
    try:
        write_text(link, "hello")
        assert link.is_char_device()
        assert os.read(reader, 5) == b"hello"
    finally:
        os.close(reader)
        os.close(terminal)


def test_the_file_behind_standard_output_is_added_to(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier\n")
    script = "from wbba_env.files.storage.atomic import write_text; print('a'); write_text('log', 'b\\n'); print('c')"
    with log.open("a") as output:
        subprocess.run([sys.executable, "-c", script], stdout=output, cwd=tmp_path, check=True)
    assert log.read_text() == "earlier\na\nb\nc\n"


def test_a_full_disk_names_the_file_and_loses_nothing(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="No space") as caught, replacing(path):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert caught.value.filename == str(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
