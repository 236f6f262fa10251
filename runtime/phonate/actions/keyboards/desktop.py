"""Keys on macOS and Windows, through pynput. Run as a program, it guards a held chord."""

import ctypes
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from phonate.actions.action import ActionError, start
from phonate.actions.key_names import KEYSYMS
from phonate.actions.keyboards.base import NO_PULSE_S, Chord, Keyboard, pulse
from phonate.extras import require

NAMES = {keysym: name for name, keysym in KEYSYMS.items()}
IN_PYNPUT = {
    "altgr": "alt_gr",
    "super": "cmd",
    "escape": "esc",
    "pageup": "page_up",
    "pagedown": "page_down",
    "print": "print_screen",
    "capslock": "caps_lock",
    "volumeup": "media_volume_up",
    "volumedown": "media_volume_down",
    "mute": "media_volume_mute",
    "playpause": "media_play_pause",
    "next": "media_next",
    "previous": "media_previous",
}
SIGNS = {"plus": "+", "minus": "-"}
VK_CAPITAL = 0x14
APPLICATION_SERVICES = (
    "/System/Library/Frameworks/ApplicationServices.framework/ApplicationServices"
)


class Pynput(Keyboard):
    def check(self, chords: Sequence[Chord]) -> None:
        require("keys")
        _controller()
        for chord in chords:
            _keys(chord)
        if sys.platform == "darwin":
            is_trusted = ctypes.CDLL(APPLICATION_SERVICES).AXIsProcessTrusted
            is_trusted.restype = ctypes.c_bool
            if not is_trusted():
                raise ActionError(
                    "macOS lets no keys through. In System Settings, open Privacy & Security and "
                    "Accessibility, and allow the terminal that runs phonate."
                )

    def press(self, chord: Chord) -> None:
        with _controller().pressed(*_keys(chord)):
            pass

    def hold(self, chord: Chord, released: threading.Event) -> None:
        with ExitStack() as stack:
            command = [sys.executable, "-P", "-m", __name__, *chord]
            guard = stack.enter_context(start(command, stdin=subprocess.PIPE))
            stack.callback(guard.kill)
            with _controller().pressed(*_keys(chord)):
                pulse(guard, released)

    def write(self, pieces: Iterable[str]) -> None:
        with self._caps_lock_off():
            for piece in pieces:
                _controller().type(piece)

    @contextmanager
    def _caps_lock_off(self) -> Iterator[None]:
        """On macOS, each of pynput's presses carries its own modifiers."""
        with ExitStack() as stack:
            if sys.platform == "win32" and ctypes.windll.user32.GetKeyState(VK_CAPITAL) & 1:
                self.press(["Caps_Lock"])
                stack.callback(self.press, ["Caps_Lock"])
            yield


@cache
def _controller() -> Any:
    from pynput.keyboard import Controller

    class Literal(Controller):
        shift_pressed = False  # or Ctrl+Shift+T would send the character T, and not its key

    return Literal()


def _keys(chord: Chord) -> list[Any]:
    from pynput.keyboard import Key

    keys = []
    for keysym in chord:
        if not (name := NAMES.get(keysym)):
            keys.append(chr(int(keysym[1:], 16)) if keysym[1:] else keysym)
        elif key := SIGNS.get(name) or getattr(Key, IN_PYNPUT.get(name, name), None):
            keys.append(key)
        else:
            raise ActionError(f"This system has no key '{name}'. Choose another.")
    return keys


def _let_go_after_pulse(chord: Chord) -> None:
    controller, keys = _controller(), _keys(chord)
    beats: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        while True:
            beats.put(beat := os.read(0, 4096))
            if not beat:
                return

    threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty):
        while beats.get(timeout=NO_PULSE_S):
            pass
    for key in reversed(keys):
        controller.release(key)


if __name__ == "__main__":
    _let_go_after_pulse(sys.argv[1:])
