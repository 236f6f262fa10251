"""Piper, in a process of its own, whose memory is given back before the run begins.

Its argument is the voice, and its input a JSON object from each file to write to that file's text.
If it fails, it prints one line on why, and its status may say what kind of failure it was.
"""

import json
import os
import sys
import traceback
import wave
from pathlib import Path

DAMAGED, OUTDATED, INCOMPLETE = 10, 11, 12
"""The voice cannot be read; Piper does not know its kind; Piper lacks a library for it."""


def main(model: str) -> int:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    from piper import PiperVoice
    from piper.config import PhonemeType

    status = DAMAGED
    try:
        if phonemes_of(model) not in list(PhonemeType):
            print(f"its phonemes are {phonemes_of(model)!r}", file=sys.stderr)
            return OUTDATED
        voice = PiperVoice.load(model)
        status = 1
        for path, text in json.load(sys.stdin).items():
            with wave.open(path, "wb") as file:
                # Closing a file that has no format yet raises an error, which would hide Piper's.
                file.setparams((1, 2, voice.config.sample_rate, 0, "NONE", ""))
                voice.synthesize_wav(text, file)
    except Exception as error:
        print(" ".join(traceback.format_exception_only(error)[-1].split()), file=sys.stderr)
        if isinstance(error, ImportError):
            return INCOMPLETE
        return 1 if isinstance(error, OSError | MemoryError) else status
    return 0


def phonemes_of(model: str | Path) -> str:
    return str(json.loads(Path(f"{model}.json").read_bytes()).get("phoneme_type", "espeak"))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
