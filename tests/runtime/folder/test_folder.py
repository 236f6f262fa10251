import time
import tomllib

import numpy as np
import pytest

from phonate.errors import PhonateError
from phonate.folder import wording
from phonate.folder.files import Folder
from phonate.folder.recordings import Recordings, bytes_per_s, labels_of
from phonate.folder.use_recorder import UseRecorder
from phonate.recordings.edf import read_edf
from phonate.recordings.growing_bdf import Recorder
from phonate.recordings.recording import EVENT_PREFIX
from phonate.sources import open_source

SOURCE = open_source("sim:emg")
SECOND = np.ones((int(SOURCE.layout.rate_hz), len(SOURCE.layout.channels)), np.int32)


@pytest.fixture
def folder(tmp_path):
    with Folder(tmp_path / "ana") as folder:
        yield folder


def record(recordings, kind, *labels, seconds=10):
    path = recordings.begin(kind, round(seconds * bytes_per_s(SOURCE.layout)))
    with Recorder(path, SOURCE.layout) as recorder:
        for at, label in enumerate(labels):
            recorder.annotate(at, 0, label)
        for _ in range(seconds):
            recorder.write(SECOND)
    recordings.end(path)
    return path


def test_the_oldest_use_gives_way_and_what_was_cued_never_does(folder):
    recordings = Recordings(folder, round(35 * bytes_per_s(SOURCE.layout)))
    cued = record(recordings, "cued", "yes")
    use = [record(recordings, "use", "meant: yes") for _ in range(4)]
    assert recordings.finished() == [cued, *use[2:]] and folder.size() <= recordings.most_bytes
    with pytest.raises(PhonateError, match="--max-size"):
        record(recordings, "cued", "yes", seconds=30)
    assert recordings.finished() == [cued, *use[2:]]


def test_use_in_which_nothing_was_confirmed_is_not_kept_and_deleted_words_leave_no_trace(folder):
    recordings = Recordings(folder, 10**9)
    record(recordings, "use", EVENT_PREFIX + "secret")
    path = record(recordings, "use", "meant: secret")
    assert recordings.finished() == [path]
    assert Recordings(folder, 10**9).counts([path]) == {"secret": 1}
    recordings.delete([path])
    assert not list(folder.recordings.iterdir())


def test_a_late_label_finds_its_part_and_a_pause_keeps_no_signal(folder):
    recordings = Recordings(folder, round(20 * 5 * bytes_per_s(SOURCE.layout)))  # parts of 5 s
    recorder, seconds = UseRecorder(recordings, SOURCE, lambda: None), 0
    while len(recorder._parts) < 2:
        recorder.write(SECOND)
        seconds += 1
        time.sleep(0.05 * (seconds > 5))
    recorder.withheld.set()
    recorder.write(7 * SECOND)
    recorder.annotate(2, 0, "meant: early")
    recorder.annotate(seconds - 0.5, 0, "meant: late")
    recorder.close()
    first, second = map(read_edf, recordings.finished())
    assert [(label.onset_s, label.label) for label in labels_of(first)] == [(2, "early")]
    assert [(label.onset_s, label.label) for label in labels_of(second)] == [(0.5, "late")]
    assert second.gaps and second.counts[0 : len(second.counts)].max() == 1


def test_undo_puts_back_what_was_changed_and_removes_what_was_added(folder):
    folder.model.write_bytes(b"old")
    folder.before_change("the training", folder.model, folder.layout)
    folder.model.write_bytes(b"new")
    folder.layout.write_bytes(b"new")
    assert folder.undo() == "the training"
    assert folder.model.read_bytes() == b"old" and not folder.layout.exists()
    with pytest.raises(PhonateError, match="no change"):
        folder.undo()


def test_erasing_spares_the_address_and_files_that_are_not_its_own(folder):
    token = folder.token()
    for path in folder.model, folder.names, folder.path / "notes.txt":
        path.touch()
    folder.erase()
    assert {path.name for path in folder.path.iterdir()} == {"lock", "notes.txt", "token"}
    assert folder.token() == token != folder.renew_token()


@pytest.mark.parametrize("phrase", ['"]\\nrun = ["touch", "x"]', "''' # 1", "../../x", "水を"])
def test_a_phrase_stays_text_and_a_file_written_by_hand_keeps_the_rest(folder, phrase):
    folder.actions.write_text('# mine\n[words.lamp]\nrun = ["lamp"]\n')
    text = wording.with_phrases(folder.actions, {"lamp": phrase, 'a"b.c': phrase}).decode()
    words = {"lamp": {"run": ["lamp"], "say": phrase}, 'a"b.c': {"say": phrase}}
    assert text.startswith("# mine") and tomllib.loads(text) == {"words": words}


@pytest.mark.parametrize(
    ("words", "spelling", "why"),
    [
        (["yes", " "], [], "2 to 64"),
        (["yes", "Rest"], [], "meaning in recordings"),
        (["yes", "meant: no"], [], "meaning in recordings"),
        (["yes", "BAD_one"], [], "for a mark"),
        (["yes", "a\0b"], [], "cannot be shown"),
        (["yes", "x" * 41], [], "too long"),
        (["yes"], ["air", "bat"], "6 words"),
    ],
)
def test_words_that_would_not_work_are_refused_with_the_reason(words, spelling, why):
    with pytest.raises(PhonateError, match=why):
        wording.checked_words(words, spelling)
