"""The `phonate` command. Subcommands come from entry points and load only when called."""

import errno
import sys

import click

from phonate.console import note
from phonate.errors import PhonateError
from phonate.extras import how_to_install
from phonate.system.files import allow_any_script


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from importlib.metadata import entry_points

        return sorted(entry_points(group="phonate.commands").names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "run":  # it runs all day, and the look-up's modules take 2 MB
            from phonate.commands.run import run

            return run
        from importlib.metadata import entry_points

        found = entry_points(group="phonate.commands", name=cmd_name)
        return found[cmd_name].load() if found else None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="phonate")
def phonate() -> None:
    """Train speech decoders and run them on an amplifier's stream, one decision every 10 ms.

    Research software, not a medical device.
    """


def main() -> None:
    allow_any_script()
    try:
        phonate(prog_name="phonate")
    except PhonateError as error:
        message = str(error)
    except ModuleNotFoundError as error:
        if not (message := how_to_install(error.name or "")):
            raise
    except MemoryError:
        message = "Out of memory. Use less data, fewer words, or a larger machine."
    except OSError as error:
        message = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            message += " Free some space, or write to another disk."
    note(f"error: {message}", style="red")
    sys.exit(1)
