import os
import shutil
import subprocess

import numpy as np
import pytest


class Loudspeaker:
    """A PATH on which the real espeak-ng sends its sound to a file instead of a sound card."""

    def __init__(self, folder):
        self._program = shutil.which("espeak-ng") or pytest.skip("needs the espeak-ng package")
        self._sound = folder / "sound.raw"
        self._sound.touch()
        (folder / "espeak-ng").write_text(
            "#!/bin/bash\nset -o pipefail\n"
            f'"{self._program}" --stdout "$@" | tail -c +45 >>"{self._sound}"\n'
        )
        (folder / "espeak-ng").chmod(0o755)
        self.path = f"{folder}:{os.environ['PATH']}"

    def heard(self):
        return np.fromfile(self._sound, "<i2")

    def sound_of(self, text, voice="en"):
        command = [self._program, "-z", "-v", voice, "--stdout", "--", text]
        wave = subprocess.run(command, capture_output=True, check=True).stdout
        return np.frombuffer(wave[44:], "<i2")


@pytest.fixture
def loudspeaker(tmp_path_factory):
    return Loudspeaker(tmp_path_factory.mktemp("loudspeaker"))
