"""`run`: start a program."""

import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from phonate.actions.action import Action, ActionError, Attempt, start
from phonate.system.processes import spelled
from phonate.toml_file import beside

LABEL = "{label}"
SHELLS = {"ash", "bash", "csh", "dash", "fish", "ksh", "sh", "tcsh", "zsh"}
WINDOWS_SHELLS = re.compile(r"cmd|powershell|pwsh|wsl|.*\.(bat|cmd)")
"""These parse all of their arguments, however they are quoted. A batch file is run by cmd."""


class Command(Action):
    def __init__(self, template: Sequence[str], word: str, folder: Path, timeout_s: float) -> None:
        if not template or not template[0] or LABEL in template[0]:
            raise ActionError('Begin the list with a program, as in run = ["lamp", "{label}"].')
        if any(LABEL in script for script in _scripts(template)):
            raise ActionError(
                "A shell would read {label} as code. Pass it as an argument of its own, as in "
                """run = ["sh", "-c", 'echo "$1"', "sh", "{label}"]."""
            )
        program, *arguments = (part.replace(LABEL, word) for part in template)
        if any("\0" in part for part in (program, *arguments)):
            raise ActionError("A command cannot hold a zero character. Remove it.")
        if Path(program).name != program:
            program = str(beside(folder, program))
        if sys.platform == "win32":
            program = shutil.which(program) or program  # which finds batch files too
            _refuse_code([program, *template[1:]], word)
        self._arguments, self._timeout_s = [program, *arguments], timeout_s

    def __str__(self) -> str:
        return f"run {spelled(self._arguments)}"

    def check(self) -> None:
        if shutil.which(program := self._arguments[0]):
            return
        if " " in program and not Path(program).exists():
            raise ActionError('Give each argument its own quotes, as in run = ["lamp", "toggle"].')
        raise ActionError(
            f"There is no program '{program}'. Install it, or give its path and make it executable."
        )

    def perform(self, attempt: Attempt) -> None:
        # Its arguments and its output may hold secrets, so neither is repeated.
        program = self._arguments[0]
        try:
            status = attempt.wait_for(start(self._arguments), self._timeout_s)
        except ActionError as error:
            raise ActionError(
                f"{program}: {error} Raise timeout_seconds if it needs longer."
            ) from None
        if status:
            raise ActionError(f"{program} exited with status {status}. Run it by hand to see why.")


def _name(program: str) -> str:
    return Path(program).name.lower().removesuffix(".exe")


def _refuse_code(template: Sequence[str], word: str) -> None:
    """Windows has no safe way to hand a shell an argument, so the word must be harmless."""
    shell = any(WINDOWS_SHELLS.fullmatch(_name(part)) for part in template)
    if shell and any(LABEL in part for part in template) and not re.fullmatch(r"[\w ]+", word):
        raise ActionError(
            f"A shell would read '{word}' as code. Write an argument in place of {LABEL}."
        )


def _scripts(arguments: Sequence[str]) -> Sequence[str]:
    """The arguments that a shell would parse, here or at the other end of ssh."""
    names = [_name(argument) for argument in arguments]
    for at, name in enumerate(names):
        if name in ("ssh", "su"):
            return arguments[at:]
        if name in SHELLS:
            for option in range(at + 1, len(arguments)):
                if re.fullmatch(r"-[a-zA-Z]*c[a-zA-Z]*", arguments[option]):
                    return [each for each in arguments[option:] if not each.startswith("-")][:1]
    return ()
