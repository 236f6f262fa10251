"""Keys as a text box on Windows gets them."""

import ctypes
import os
import subprocess
import sys
import time

import pytest

from phonate.actions.action import Attempt
from phonate.actions.key_names import KEYSYMS
from phonate.actions.keyboard import Keys, Typing

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="is about Windows")

VISIBLE_POPUP, MULTILINE = 0x9000_0000, 4
VK_CAPITAL, VK_F9 = 0x14, 0x78


@pytest.fixture
def text_box():
    """Gives what it holds, once it has taken in the keys so far."""
    user32 = ctypes.WinDLL("user32")
    box = user32.CreateWindowExW(
        0, "EDIT", "", VISIBLE_POPUP | MULTILINE, 0, 0, 400, 200, *[None] * 4
    )
    user32.SetForegroundWindow(box)
    user32.SetFocus(box)
    assert box and user32.GetForegroundWindow() == box, "keys would go to another window"

    def text():
        message, held = ctypes.create_string_buffer(64), ctypes.create_unicode_buffer(99)
        while user32.PeekMessageW(message, None, 0, 0, 1):
            user32.TranslateMessage(message)
            user32.DispatchMessageW(message)
        user32.GetWindowTextW(box, held, len(held))
        return held.value

    yield text
    user32.DestroyWindow(box)


def perform(action):
    action.check()
    action.perform(Attempt("yes", action))


def test_text_and_chords_arrive_whatever_caps_lock_says(text_box):
    Keys(" ".join(KEYSYMS)).check()
    perform(Typing("Ärger, 水\n"))
    perform(Keys("shift+a b c backspace capslock"))
    assert text_box() == "Ärger, 水\r\nAb"
    perform(Typing("aB"))
    perform(Keys("c capslock"))
    assert text_box() == "Ärger, 水\r\nAbaBC"


def test_a_held_key_is_let_go_when_phonate_is_killed(text_box):
    def await_f9(down):
        until_s = time.monotonic() + 120
        while bool(ctypes.windll.user32.GetAsyncKeyState(VK_F9) & 0x8000) != down:
            assert time.monotonic() < until_s
            time.sleep(0.02)

    script = (
        "import os; print(os.getpid(), flush=True)\n"
        "from phonate.actions import action, keyboard\n"
        "hold = keyboard.Hold('f9'); hold.perform(action.Attempt('yes', hold))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as holder:
        try:
            pid = int(holder.stdout.readline())
            await_f9(down=True)
            os.kill(pid, 9)
            await_f9(down=False)
        finally:
            holder.kill()
