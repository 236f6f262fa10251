"""Keys under sway, with no screen, as the window `wev` gets them."""

import os
import queue
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

NOBODY = 65534


@pytest.fixture
def window(monkeypatch, until):
    """Gives each key as '+name' or '-name', and each set of modifiers that is not empty."""
    if not all(map(shutil.which, ("sway", "wev", "wtype"))):
        pytest.skip("needs sway, wev and wtype")
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, **options))
            stack.callback(process.kill)
            return process

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "config").write_text("xwayland disable\nswaybg_command -\n")
        monkeypatch.setenv("XDG_RUNTIME_DIR", str(folder))
        monkeypatch.delenv("DISPLAY", raising=False)
        user = {} if os.getuid() else {"user": NOBODY, "group": NOBODY}  # sway refuses root
        if user:
            os.chown(folder, NOBODY, NOBODY)
        headless = os.environ | {"WLR_BACKENDS": "headless", "WLR_RENDERER": "pixman"}
        start("sway", "--unsupported-gpu", "-c", folder / "config", env=headless, **user)
        until(lambda: any(folder.glob("wayland-?")))
        monkeypatch.setenv("WAYLAND_DISPLAY", str(next(folder.glob("wayland-?"))))
        start("wtype", "-", stdin=subprocess.PIPE)  # the keyboard that a real desktop would have
        wev = start("stdbuf", "-oL", "wev", stdout=subprocess.PIPE, encoding="utf-8")
        lines = queue.SimpleQueue()
        threading.Thread(target=lambda: [*map(lines.put, wev.stdout)], daemon=True).start()
        stack.callback(lambda: (wev.kill(), wev.wait()))
        until(lambda: re.search(r"wl_keyboard\] enter", lines.get(timeout=60)))

        def keys(count):
            seen = []
            while len(seen) < count:
                line = lines.get(timeout=60)
                if state := re.search(r"key: .*state: (\d)", line):
                    name = re.search(r"sym: (\w+)", lines.get(timeout=60))[1]
                    seen.append("-+"[int(state[1])] + name)
                elif held := re.search(r"depressed: \w+: (\w.*)", line):
                    seen.append(held[1].strip())
            return seen

        yield keys


def test_text_chords_and_held_keys_reach_the_window(window, act):
    actions = act("[words.yes]\ntype = \"Är-\\n\"\nkeys = 'ctrl+s'\n[words.no]\nhold = 'right'")
    actions.hear("yes")
    assert window(8)[::2] == ["+Adiaeresis", "+r", "+minus", "+Return"]
    assert window(5) == ["+Control_L", "Control", "+s", "-s", "-Control_L"]
    actions.hear("no")
    assert window(1) == ["+Right"]
    actions.interrupt()
    assert window(1) == ["-Right"] and not actions.warnings

    script = (
        "from phonate.actions import action, keyboard\n"
        "hold = keyboard.Hold('left')\n"
        "hold.perform(action.Attempt('yes', hold))"
    )
    with subprocess.Popen([sys.executable, "-c", script], process_group=0) as holder:
        try:
            assert window(1) == ["+Left"]
            holder.send_signal(signal.SIGTSTP)
            assert window(1) == ["-Left"]
        finally:
            holder.kill()
