"""Turns phrases into WAV files before a run, with the system's voice or Piper."""

import json
import re
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from phonate.actions import piper_process
from phonate.actions.action import ActionError
from phonate.extras import install_command, require
from phonate.outputs.say import check_voice, plain_text, speaker, warn_of_misreadings
from phonate.system.processes import spelled
from phonate.toml_file import beside

PIPER_NAME = re.compile(r"[a-z]{2,3}_[A-Z]{2}-[^-/]+-(x_low|low|medium|high)")
PIPER_EXTRAS = {"pinyin": "zh", "japanese": "ja", "thai": "th"}
"""By a voice's kind of phonemes, the extra of Piper's own that it needs."""


@dataclass(frozen=True)
class SystemVoice:
    name: str | None
    """None leaves the choice to each phrase's script."""

    def check(self) -> None:
        check_voice(self.name)

    def synthesise(self, phrases: Mapping[Path, str]) -> None:
        warn_of_misreadings(phrases.values(), self.name)
        for path, text in phrases.items():
            _run(speaker(text, self.name, path), plain_text(text) + "\n", "The voice failed")


@dataclass(frozen=True)
class Piper:
    model: Path

    def check(self) -> None:
        require("piper")
        for path in self.model, Path(f"{self.model}.json"):
            if not path.is_file():
                raise ActionError(f"There is no {path}. Fetch the voice with: {self._fetch()}")

    def synthesise(self, phrases: Mapping[Path, str]) -> None:
        _run(
            [sys.executable, "-P", "-m", piper_process.__name__, str(self.model)],
            json.dumps({str(path): plain_text(text) for path, text in phrases.items()}),
            f"Piper could not speak with {self.model}",
            self._cure,
        )

    def _cure(self, status: int) -> str:
        if status == piper_process.DAMAGED:
            return f"The voice may be damaged. Fetch it again with: {self._fetch()}"
        if status == piper_process.OUTDATED:
            return f"The voice needs a newer Piper. Run: {install_command('-U', 'piper-tts')}"
        if status == piper_process.INCOMPLETE:
            extra = PIPER_EXTRAS.get(piper_process.phonemes_of(self.model))
            package = f"piper-tts[{extra}]" if extra else "piper-tts"
            return f"Piper lacks a library for this voice. Run: {install_command(package)}"
        return "Try another voice."

    def _fetch(self) -> str:
        """Unless it is forced, Piper keeps whatever a broken download has left."""
        name = self.model.stem if PIPER_NAME.fullmatch(self.model.stem) else "NAME"
        options = "--force-redownload", "--download-dir", str(self.model.parent)
        return spelled([sys.executable, "-m", "piper.download_voices", name, *options])


Voice = SystemVoice | Piper


def find_voice(name: str | None, folder: Path) -> Voice:
    if name and (name.endswith(".onnx") or PIPER_NAME.fullmatch(Path(name).name)):
        return Piper(beside(folder, name.removesuffix(".onnx") + ".onnx"))
    return SystemVoice(name)


def _run(
    command: list[str], text: str, failure: str, cure: Callable[[int], str] = lambda status: ""
) -> None:
    done = subprocess.run(
        command, input=text, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise ActionError(f"{failure} ({cause}). {cure(done.returncode)}".rstrip())
