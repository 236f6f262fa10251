import io

from rich.console import Console

from phonate.decoder import Frame
from phonate.outputs import Progress, live_view
from phonate.recordings.recording import Annotation
from phonate.stages.decision import Event


def test_words_come_first_and_warnings_stay_at_the_foot(monkeypatch, capsys):
    terminal = Console(file=io.StringIO(), force_terminal=True, color_system=None, width=80)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(live_view, "stdout", terminal)
    frame = Frame(300, True, {"rest": 0.1, "yes": 0.9}, Event(3.0, "yes", 0.9))
    times = {"p50": 100, "p99": 200}
    with live_view.LiveView(meant=[Annotation(2.4, 0.5, "no")]) as view:
        for number in range(5):
            view.warn(f"trouble {number}")
        view.write(frame)
        view.tick(Progress(301, frame, 0, 0, times, times))
        view._relay.close()
        view._draw(Progress(302, frame, 0, 0, times, times))
    screen = terminal.file.getvalue()
    places = [screen.index(part) for part in ("meant no (wrong)", "rest ", "lag p50", "trouble 4")]
    assert places == sorted(places) and "trouble 0" not in screen
    assert capsys.readouterr().err.count("warning: trouble") == 5
