import signal
import subprocess
import sys

import pytest

from phonate.actions import output
from phonate.actions.key_names import KEYSYMS
from phonate.decoder import Frame
from phonate.outputs import Progress
from phonate.stages.decision import Release

HOLD = "[words.yes]\nhold = 'shift'\n[words.no]\nkeys = 'x'\n"


def test_chords_and_text_reach_the_window_in_order(window, act, monkeypatch):
    monkeypatch.setattr("phonate.actions.keyboard.ECHO_S", 600)
    actions = act(
        '[words.yes]\ntype = "-a b$c, d!\\n"\nkeys = "Ctrl + S /"\n[words.no]\nkeys = "f5"'
    )
    actions.hear("yes", "no")
    pressed = [key[1:] for key in window(32) if key.startswith("+")]
    typed = "minus a space b Shift_L dollar c comma space d Shift_L exclam Return"
    assert pressed == f"{typed} Control_L s slash".split()
    assert window(2) == ["+F5", "-F5"]
    assert actions.echoes("a")
    assert not actions.echoes("p") and not actions.warnings


@pytest.mark.parametrize("caps_lock", [False, True])
def test_capitals_arrive_as_written_and_caps_lock_is_left_as_it_was(window, act, caps_lock):
    def letters(count):
        seen = []
        while len(seen) < count:
            seen += [key[1:] for key in window(1) if key[0] == "+" and "_" not in key]
        return seen

    toggle = ["xdotool", "key", "Caps_Lock"] if caps_lock else ["true"]
    subprocess.run(toggle, check=True)
    try:
        act("[words.yes]\ntype = 'ÄäAa'\nkeys = 'b'").hear("yes")
        assert letters(5) == ["Adiaeresis", "adiaeresis", "A", "a", "B" if caps_lock else "b"]
    finally:
        subprocess.run(toggle, check=True)


def test_every_named_key_exists(window, act):
    names = [name for name in KEYSYMS if name != "capslock"]
    actions = act(f"[words.yes]\nkeys = '{' '.join(names)}'")
    actions.hear("yes")
    pressed = []
    while pressed[-1:] != ["+F12"]:
        pressed += window(1)
    assert {f"+{KEYSYMS[name]}" for name in names} <= set(pressed)


def stall(actions):
    actions.tick(Progress(0, None, 0, 0, {}, {}))


@pytest.mark.parametrize(
    "ending",
    [
        lambda actions: actions.write(Frame(200, True, {}, release=Release(2.01, "yes"))),
        lambda actions: actions.hear("lamp"),
        lambda actions: actions.interrupt(),
        lambda actions: actions.close(),
        stall,
    ],
    ids=["release", "next word", "pause", "exit", "stall"],
)
def test_a_key_is_held_until(window, act, monkeypatch, ending):
    monkeypatch.setattr(output, "STALL_S", 0)
    actions = act(HOLD)
    actions.hear("yes")
    assert window(1) == ["+Shift_L"]
    subprocess.run(["xdotool", "key", "a"], check=True)
    assert window(2) == ["+A", "-A"]
    ending(actions)
    assert window(1) == ["-Shift_L"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTSTP], ids=["kill -9", "Ctrl-Z"])
def test_a_key_is_let_go_even_after(window, number):
    script = (
        "from phonate.actions import action, keyboard\n"
        "from phonate.actions.keyboards import x11\n"
        "x11.LATE_S, hold = 60, keyboard.Hold('shift')\n"
        "hold.perform(action.Attempt('yes', hold))"
    )
    with subprocess.Popen([sys.executable, "-c", script], process_group=0) as holder:
        try:
            assert window(1) == ["+Shift_L"]
            holder.send_signal(number)
            assert window(1) == ["-Shift_L"]
        finally:
            holder.kill()


def test_no_display_is_found_out_beforehand(window, read, monkeypatch):
    monkeypatch.delenv("DISPLAY")
    (lack,) = read(HOLD).lacks()
    assert "line 2" in lack and "DISPLAY" in lack
