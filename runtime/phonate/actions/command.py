"""`run`: start a program."""

import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from phonate.actions.action import Action, ActionError, Attempt, start
from phonate.toml_file import beside

LABEL = "{label}"
SHELLS = {"ash", "bash", "csh", "dash", "fish", "ksh", "sh", "tcsh", "zsh"}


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
        if "/" in program:
            program = str(beside(folder, program))
        self._arguments, self._timeout_s = [program, *arguments], timeout_s

    def __str__(self) -> str:
        return f"run {shlex.join(self._arguments)}"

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


def _scripts(arguments: Sequence[str]) -> Sequence[str]:
    """The arguments that a shell would parse, here or at the other end of ssh."""
    names = [Path(argument).name for argument in arguments]
    for at, name in enumerate(names):
        if name in ("ssh", "su"):
            return arguments[at:]
        if name in SHELLS:
            for option in range(at + 1, len(arguments)):
                if re.fullmatch(r"-[a-zA-Z]*c[a-zA-Z]*", arguments[option]):
                    return [each for each in arguments[option:] if not each.startswith("-")][:1]
    return ()
