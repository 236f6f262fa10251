"""`say` and `play`: a WAV file through the system's player. A new sound cuts the last short."""

import struct
import sys
import tempfile
from pathlib import Path

from phonate.actions.action import LATE_S, Action, ActionError, Attempt, need_program, start
from phonate.actions.voices import Voice
from phonate.system import sound

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
PLAYABLE = {(PCM, 8), (PCM, 16), (PCM, 24), (PCM, 32), (FLOAT, 32)}


class Sound(Action):
    device, preempts = "loudspeaker", True
    path: Path

    def check(self) -> None:
        if sys.platform == "linux":
            need_program("aplay", "alsa-utils")

    def perform(self, attempt: Attempt) -> None:
        timeout_s = wav_seconds(self.path) + LATE_S
        with tempfile.TemporaryFile() as complaints:
            player = start(sound.player(self.path), stderr=complaints)
            if attempt.wait_for(player, timeout_s):
                complaints.seek(0)
                last = complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise ActionError(f"no sound came ({last}). {sound.cure()}")


class Play(Sound):
    def __init__(self, path: Path) -> None:
        wav_seconds(path)
        self.path = path

    def __str__(self) -> str:
        return f"play {self.path.name}"


class Phrase(Sound):
    """Has no `path` until it has been synthesised."""

    def __init__(self, text: str, voice: Voice) -> None:
        if not any(map(str.isalnum, text)):
            raise ActionError('There is nothing to say. Give a phrase, as in say = "Thank you".')
        self.text, self.voice = text, voice

    def __str__(self) -> str:
        return f'say "{self.text}"'

    def check(self) -> None:
        self.voice.check()
        super().check()


class Sentence(Phrase):
    """A spelt message, which cannot be synthesised beforehand."""

    def perform(self, attempt: Attempt) -> None:
        with tempfile.TemporaryDirectory(prefix="phonate-") as folder:
            self.path = Path(folder, "sentence.wav")
            self.voice.synthesise({self.path: self.text})
            if not attempt.stopped.is_set():
                super().perform(attempt)


def wav_seconds(path: Path) -> float:
    """Refuses any other kind of file, which aplay would play as loud noise."""
    try:
        with path.open("rb") as file:
            riff, _, wave = struct.unpack("<4sI4s", file.read(12))
            bytes_per_s = 0
            while (riff, wave) == (b"RIFF", b"WAVE"):
                chunk, size = struct.unpack("<4sI", file.read(8))
                if chunk == b"data":
                    size = min(size, path.stat().st_size - file.tell())
                    if size and bytes_per_s:
                        return size / bytes_per_s
                    break
                after = file.tell() + size + size % 2
                if chunk == b"fmt ":
                    bytes_per_s = _playable_rate(file.read(26))
                file.seek(after)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise ActionError(f"Cannot read {path}: {cause}. Check the name.") from None
    except struct.error:
        pass
    raise ActionError(
        f"{path} is not a WAV file with uncompressed sound in it. Convert it, as with: "
        "ffmpeg -i water.m4a water.wav"
    )


def _playable_rate(format_chunk: bytes) -> int:
    """Bytes a second, or 0 for an encoding that aplay lacks."""
    kind, _, _, bytes_per_s, _, bits = struct.unpack_from("<HHIIHH", format_chunk)
    if kind == EXTENSIBLE:
        (kind,) = struct.unpack_from("<H", format_chunk, 24)
    return bytes_per_s if (kind, bits) in PLAYABLE else 0
