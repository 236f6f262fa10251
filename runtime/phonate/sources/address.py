"""SOURCE strings: `KIND:TARGET`, then any number of `,option=value`."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import inf, nan
from typing import Self

from phonate._native import lib
from phonate.console import suggest
from phonate.errors import SourceError


@dataclass(frozen=True)
class Address:
    kind: str
    target: str
    options: Mapping[str, str]

    @classmethod
    def parse(cls, spec: str) -> Self:
        kind, _, rest = spec.partition(":")
        target, *pairs = rest.split(",")
        options = {}
        for pair in pairs:
            key, equals, value = pair.partition("=")
            if not equals:
                raise SourceError(
                    f"'{pair}' in '{spec}' is not option=value. "
                    "Commas separate options; slashes separate the values of one, as in off=5/6."
                )
            options[key] = value
        return cls(kind, target, options)

    @property
    def scheme(self) -> str:
        """That of a target on a network, as in tcp://HOST:PORT; else empty."""
        scheme, slashes, _ = self.target.partition("://")
        return scheme if slashes else ""

    def allow(self, known: Collection[str]) -> None:
        for key in self.options:
            if key not in known:
                raise SourceError(f"{self.kind} has no option '{key}'. {suggest(key, known)}")

    def positive(self, key: str, default: float) -> float:
        try:
            value = float(self.options.get(key, default))
        except ValueError:
            value = nan
        if not 0 < value < inf:
            raise SourceError(f"{key} must be a number above 0, not '{self.options[key]}'.")
        return value

    def seconds(self, key: str, default: float, most: float) -> float:
        with suppress(ValueError):
            if 0 <= (value := float(self.options.get(key, default))) <= most:
                return value
        raise SourceError(f"{key} must be 0 to {most:g} seconds, not '{self.options[key]}'.")

    def rate_hz(self) -> float:
        rate_hz = self.positive("rate", 0)
        if not 1 <= rate_hz <= lib.PHN_MAX_RATE_HZ:
            raise SourceError(f"rate must be 1 to {lib.PHN_MAX_RATE_HZ}, not {rate_hz:g}.")
        return rate_hz

    def choice(self, key: str, allowed: Collection[str], default: str = "") -> str:
        values = self.choices(key, allowed, default)
        if len(values) > 1:
            raise SourceError(f"{key} takes one value. Choose from: {', '.join(allowed)}.")
        return "".join(values)

    def choices(self, key: str, allowed: Collection[str], default: str = "") -> list[str]:
        """The values of an option that takes several, separated by slashes."""
        text = self.options.get(key, default)
        values = text.split("/") if text or key in self.options else []
        for value in values:
            if value not in allowed:
                raise SourceError(f"{key} cannot be '{value}'. Choose from: {', '.join(allowed)}.")
        return values
