import errno
import json
import os
import stat

import pytest

from fraccount import InputError
from fraccount.writers.atomic import check_folder, staged, write_file
from fraccount.writers.manifest import MANIFEST


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def write(folder, files, then=None, **settings):
    with staged(folder, **settings) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text)
        if then:
            raise then


def test_files_arrive_with_ordinary_permissions_and_no_scratch_remains(tmp_path):
    write(tmp_path / "a" / "b", {"x": "1", "sub/y": "2"})
    (tmp_path / "plain").write_text("")
    assert contents(tmp_path / "a") == {"b/x": "1", "b/sub/y": "2"}
    assert sorted(os.listdir(tmp_path / "a" / "b")) == ["sub", "x"]
    assert (tmp_path / "a" / "b" / "x").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failure_leaves_earlier_files_whole_and_makes_no_folder(tmp_path, failure):
    write(tmp_path, {"x": "old"})
    for folder in (tmp_path, tmp_path / "fresh" / "deeper"):
        with pytest.raises(type(failure)):
            write(folder, {"x": "new", "y": "new"}, then=failure)
    assert os.listdir(tmp_path) == ["x"]
    assert contents(tmp_path) == {"x": "old"}


def test_an_interrupt_between_two_moves_puts_the_earlier_files_back(tmp_path, monkeypatch):
    write(tmp_path, {"a": "old", "c": "old"})
    replace = os.replace

    def interrupted(source, target):
        if source.name == "c":
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, {"a": "new", "b": "new", "c": "new"})
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def test_an_input_is_not_overwritten_under_any_name(tmp_path):
    source = tmp_path / "results.root"
    source.write_text("input")
    (tmp_path / "link").symlink_to(source)
    with pytest.raises(InputError, match="is an input"):
        write(tmp_path, {"other": "new", "results.root": "new"}, inputs=[tmp_path / "link", "root://far/away"])
    with pytest.raises(InputError, match="is an input"):
        write_file(tmp_path / "link", "new", inputs=[source])
    assert contents(tmp_path) == {"results.root": "input", "link": "input"}


def test_a_rerun_removes_only_its_own_unchanged_leftovers(tmp_path):
    write(tmp_path, {"kept": "1", "stale": "1", "edited": "1", "read": "1"}, owner="run")
    write(tmp_path, {"pulls": "1"}, owner="fit")
    (tmp_path / "edited").write_text("mine now")
    (tmp_path / "notes").write_text("mine")
    write(tmp_path, {"kept": "2"}, owner="run", inputs=[tmp_path / "read"])
    assert contents(tmp_path) == {"kept": "2", "edited": "mine now", "notes": "mine", "pulls": "1", "read": "1"}


def test_a_damaged_record_removes_nothing_and_none_reaches_outside_its_folder(tmp_path):
    out = tmp_path / "out"
    write(out, {"x": "same"}, owner="run")
    (tmp_path / "outside").write_text("same")
    digest = json.loads((out / MANIFEST).read_text())["run"]["x"]
    for record in (json.dumps({"run": {"../outside": digest}}), "[1", "[1]"):
        (out / MANIFEST).write_text(record)
        write(out, {"y": "1"}, owner="run")
    assert contents(tmp_path) == {"outside": "same", "out/x": "same", "out/y": "1"}


def test_write_file_follows_a_link_keeps_the_mode_and_feeds_a_pipe(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    write_file(tmp_path / "link", "\N{MICRO SIGN}")
    assert (tmp_path / "real").read_bytes() == b"\xc2\xb5"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o600

    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_file(tmp_path / "pipe", b"through")
    assert os.read(reader, 20) == b"through"
    os.close(reader)


def test_places_that_cannot_be_written_are_refused_by_name(tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(InputError, match="file: this is a file"):
        check_folder(tmp_path / "file")
    with pytest.raises(InputError, match="file: this is a file"):
        check_folder(tmp_path / "file" / "below")
    with pytest.raises(InputError, match="this is a folder"):
        write_file(tmp_path, "text")
    check_folder(tmp_path / "new")
    assert os.listdir(tmp_path) == ["file"]
