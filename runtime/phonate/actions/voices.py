"""Turns phrases into WAV files before a run, with the system's voice or Piper."""

import json
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from phonate.actions.action import ActionError
from phonate.actions.command import beside
from phonate.extras import require
from phonate.outputs.say import check_voice, plain_text, speaker, warn_of_misreadings
from phonate.system.processes import spelled

PIPER_NAME = re.compile(r"[a-z]{2,3}_[A-Z]{2}-[^-/]+-(x_low|low|medium|high)")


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
                name = self.model.stem if PIPER_NAME.fullmatch(self.model.stem) else "NAME"
                fetch = [sys.executable, "-m", "piper.download_voices", name, "--download-dir"]
                raise ActionError(
                    f"There is no {path}. Fetch the voice with: "
                    + spelled([*fetch, str(path.parent)])
                )

    def synthesise(self, phrases: Mapping[Path, str]) -> None:
        _run(
            [sys.executable, "-P", "-m", "phonate.actions.piper_process", str(self.model)],
            json.dumps({str(path): plain_text(text) for path, text in phrases.items()}),
            f"Piper could not speak with {self.model}, which may be damaged. Fetch it again",
        )


Voice = SystemVoice | Piper


def find_voice(name: str | None, folder: Path) -> Voice:
    if name and (name.endswith(".onnx") or PIPER_NAME.fullmatch(Path(name).name)):
        return Piper(beside(folder, name.removesuffix(".onnx") + ".onnx"))
    return SystemVoice(name)


def _run(command: list[str], text: str, failure: str) -> None:
    done = subprocess.run(
        command, input=text, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}"
        raise ActionError(f"{failure} ({cause}).")
