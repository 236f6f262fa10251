"""The amplifier's settings that channels carry into recordings, and from there into models."""

from collections import defaultdict
from collections.abc import Mapping

from phonate.signals import Channel, Layout


def spell(settings: Mapping[str, str]) -> str:
    return " ".join(f"{option}={value}" for option, value in settings.items())


def settings_of(channel: Channel) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in channel.settings.split())


def column_options(trained: Layout) -> dict[str, str]:
    """The options of a `lines:` or `chords:` board that give a model's channels."""
    settings = [settings_of(channel) for channel in trained.channels]
    options = {"rate": repr(float(trained.rate_hz))}
    if all("column" in each for each in settings):
        options["columns"] = "/".join(each.pop("column") for each in settings)
        options |= settings[0]
    return options


def differences(expected: Layout, found: Layout) -> list[str]:
    """Each setting that both know and that differs, as in 'srb2=on, not off, on ch1, ch2'."""
    by_name = {channel.name: channel for channel in found.channels}
    if found.named:
        pairs = [(c, by_name[c.name]) for c in expected.channels if c.name in by_name]
    elif len(found.channels) == len(expected.channels):
        pairs = list(zip(expected.channels, found.channels, strict=True))
    else:
        return []
    names = defaultdict(list)
    for before, now in pairs:
        settings = settings_of(now)
        for option, value in settings_of(before).items():
            if settings.get(option, value) != value:
                names[f"{option}={settings[option]}, not {value}"].append(before.name)
    return [
        f"{change}, on {'every channel' if len(where) == len(pairs) else ', '.join(where)}"
        for change, where in names.items()
    ]
