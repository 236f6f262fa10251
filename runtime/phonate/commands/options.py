"""Options that several commands share."""

import math
from typing import Any

import click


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


kernel_option = click.option(
    "--kernel", metavar="PATH", help="Force a code path: scalar, avx2, avx512 or neon."
)
busy_poll_option = click.option(
    "--busy-poll", is_flag=True, help="Spin on the serial port instead of sleeping. Takes a core."
)
realtime_option = click.option(
    "--realtime", is_flag=True, help="Ask for real-time priority, one core and locked memory."
)
