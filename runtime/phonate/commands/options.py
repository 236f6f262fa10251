"""Options that several commands share."""

import math
import os
import re
import sys
from typing import Any, NamedTuple

import click

from phonate.outputs.web import LOOPBACK, USUAL_PORT
from phonate.system import sound


class Seconds(click.FloatRange):
    """click's own range lets 'nan' through."""

    name = "seconds"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        seconds = super().convert(value, param, ctx)
        if not math.isfinite(seconds):
            self.fail(f"{value} is not a number of seconds.", param, ctx)
        return seconds


class Endpoint(NamedTuple):
    host: str
    port: int


class HostAndPort(click.ParamType):
    """`[HOST:]PORT`, on this computer unless a host is given. An IPv6 host goes in brackets."""

    name = "[host:]port"

    def __init__(self, listening: bool) -> None:
        """To listen, port 0 is any that is free, and none is the usual one."""
        self._listening = listening

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Endpoint:
        if self._listening and value == "":
            return Endpoint(LOOPBACK, USUAL_PORT)
        parts = re.fullmatch(r"(?:(?:\[(.+)\]|([^:]+)):)?([0-9]{1,5})", value)
        if not parts or not (0 if self._listening else 1) <= int(parts[3]) < 2**16:
            hint = " Put --web after the other arguments." * (self._listening and not parts)
            self.fail(
                f"'{value}' is not PORT or HOST:PORT, as in 127.0.0.1:9000.{hint}", param, ctx
            )
        return Endpoint(parts[1] or parts[2] or LOOPBACK, int(parts[3]))


web_option = click.option(
    "--web",
    type=HostAndPort(listening=True),
    is_flag=False,
    flag_value="",
    metavar="[[HOST:]PORT]",
    help="Serve a live page to a browser on this computer; with 0.0.0.0:PORT, to the network.",
)
kernel_option = click.option(
    "--kernel", metavar="PATH", help="Force a code path: scalar, avx2, avx512 or neon."
)
busy_poll_option = click.option(
    "--busy-poll",
    is_flag=True,
    help="Wake just before each frame is due, rehearse it, and spin until it comes.",
)
realtime_option = click.option(
    "--realtime", is_flag=True, help="Ask for real-time priority, one core and locked memory."
)


def _choose_sound_device(context: click.Context, option: click.Parameter, name: str | None) -> None:
    if name and sys.platform != "linux":
        raise click.BadParameter("only Linux has them. Choose the output in the sound settings")
    if name:
        os.environ[sound.DEVICE_VARIABLE] = name


sound_device_option = click.option(
    "--sound-device",
    metavar="NAME",
    expose_value=False,
    callback=_choose_sound_device,
    help="Speak and play through this ALSA device, which `aplay -L` lists.",
)
