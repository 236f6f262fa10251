import os
import subprocess
import sys
import threading

import pytest

from phonate.atomic import ABANDONED_S, replacing
from phonate.errors import PhonateError
from phonate.system import files

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs modes and links")
windows = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows")


def write(path, text, **options):
    with replacing(path, **options) as scratch:
        scratch.write_text(text)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o400])
def test_a_file_keeps_its_mode_and_is_never_more_open_meanwhile(tmp_path, mode):
    (path := tmp_path / "a").touch()
    path.chmod(mode)
    with replacing(path) as scratch:
        assert not scratch.stat().st_mode & 0o077
    assert path.stat().st_mode & 0o777 == mode


@posix
def test_a_new_file_has_the_usual_mode_unless_it_is_private(tmp_path):
    (tmp_path / "usual").write_text("")
    write(path := tmp_path / "a", "one")
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode
    write(path, "two", private=True)
    assert path.stat().st_mode & 0o777 == 0o600


@posix
def test_a_link_is_written_through(tmp_path):
    (tmp_path / "models").mkdir()
    (link := tmp_path / "current").symlink_to("models/a")
    for text in "new", "replaced":
        write(link, text)
        assert link.is_symlink() and (tmp_path / "models/a").read_text() == text


@posix
def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK)) as reader:  # noqa: PTH123
        write(path, "text")
        assert reader.read() == "text"


def test_the_next_save_clears_up_after_a_killed_one_and_nothing_else(tmp_path):
    script = (
        "import os, pathlib, phonate.atomic\n"
        "with phonate.atomic.replacing(pathlib.Path('a')): os._exit(1)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path)
    assert len(list(tmp_path.iterdir())) == 1
    (old := tmp_path / f".b.{os.getpid()}.partial").touch()
    os.utime(old, (old.stat().st_mtime - 2 * ABANDONED_S,) * 2)
    (tmp_path / ".download.999999.partial").touch()
    with replacing(tmp_path / "c") as under_way:
        under_way.write_text("whole")
        write(tmp_path / "b", "")
    assert {path.name for path in tmp_path.iterdir()} == {"b", "c", ".download.999999.partial"}
    assert (tmp_path / "c").read_text() == "whole"


def test_a_lock_has_one_holder_and_dies_with_it(tmp_path):
    script = (
        "import pathlib, phonate.system.files as files\n"
        "with files.locked(pathlib.Path('lock')): input('held\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(BlockingIOError), files.locked(tmp_path / "lock"):
            pass
        holder.kill()
    with files.locked(tmp_path / "lock"):
        pass


@windows
@pytest.mark.parametrize("name", ["yes?.bdf", "day 12:30.bdf", "con.bdf", "COM1", "a."])
def test_a_name_that_windows_forbids_is_refused(tmp_path, name):
    with pytest.raises(PhonateError, match="Windows"):
        write(tmp_path / name, "")


@windows
def test_an_open_file_is_waited_for_and_then_named(tmp_path, monkeypatch):
    write(path := tmp_path / "a", "old")
    monkeypatch.setattr(files, "IN_USE_S", 0.1)
    with path.open() as reader:
        with pytest.raises(PermissionError, match="another program"):
            write(path, "new")
        assert list(tmp_path.iterdir()) == [path] and reader.read() == "old"
        monkeypatch.setattr(files, "IN_USE_S", 60)
        threading.Timer(0.2, reader.close).start()
        write(path, "new")
    assert path.read_text() == "new"
