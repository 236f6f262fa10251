"""A model's electrodes on one stream: which have failed, and what to tell the user."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from phonate._native import ffi, lib
from phonate.model.manifest import Manifest, Model
from phonate.signals import FRAMES_PER_SECOND, MAINS_HZ, Layout
from phonate.stages.orders import Order, describe_order, find_swap
from phonate.stages.repair import Repairer
from phonate.stages.spotter import Spotter
from phonate.stages.watch import CAUSES, NEVER, ElectrodeProfile, Limits, Watch, hum_spoils

CURES = {
    "railed": "Check its electrode, or lower the gain (on a Cyton, add ',gain=8' to the source).",
    "stuck": "Its value no longer changes: check its lead and its amplifier.",
    "flat": "It shows no signal: check that its electrode is on the skin, and its leads apart.",
    "noisy": "Press its electrode down, or replace it.",
    "loose": "It jumps or wanders: press its electrode down, and tape its lead.",
}
LISTED_NAMES = 8
COMPARED_SAMPLES = 20 * FRAMES_PER_SECOND


class Electrodes:
    def __init__(
        self, model: Model, layout: Layout, columns: Sequence[int], spotter: Spotter | None = None
    ) -> None:
        manifest = self._manifest = model.manifest
        self._names = [layout.names[column] for column in columns]
        scales = [manifest.channels[entry.channel].scale for entry in manifest.plan.inputs]
        self._spoils = {hz: hum_spoils(manifest.plan, layout, hz) for hz in MAINS_HZ}
        self.watch = Watch(
            manifest.plan,
            layout,
            columns,
            self._habits(),
            scales,
            manifest.memory_frames / FRAMES_PER_SECOND,
        )
        self._inputs, self._spotter = self._names, spotter
        self._order = spotter.order if spotter else ()
        if self._order != tuple(range(len(self._order))):
            lib.phn_watch_reorder(self.watch.handle, self._order)
            self._names = [self._inputs[index] for index in self._order]
        self.guards = bool(manifest.habits)
        """A model that has learnt no habits gets warnings, and decodes as if there were none."""
        self._repairer = manifest.repair and Repairer(manifest.repair, manifest.plan)
        self.repair = self._repairer.handle if self._repairer else ffi.NULL
        self._told: list[set[str | int]] = [set() for _ in columns]
        """For each input: the cause and the hums that the user last heard of."""
        self._notices, self._swap = 0, ""

    @property
    def faults(self) -> dict[str, str]:
        """Each channel that has a fault now: railed, stuck, flat, noisy, loose or hum."""
        if not self.watch.found.n_notices:
            return {}
        verdicts = zip(self._names, self.watch.found.verdicts[0 : len(self._names)], strict=True)
        return {
            name: CAUSES[verdict.cause] if verdict.cause else "hum"
            for name, verdict in verdicts
            if verdict.cause or any(verdict.hums)
        }

    def warnings(self) -> list[str]:
        """What has changed since the last call, in order. It costs little when nothing has."""
        found, messages = self.watch.found, []
        count = found.n_notices
        if self._spotter and self._spotter.order != self._order:
            messages.append(self._follow_order(self._spotter.order, count))
        if count != self._notices:
            first, self._notices = max(self._notices, count - found.capacity), count
            moments = defaultdict(list)
            for index in range(first, count):
                notice = found.notices[index % found.capacity]
                moments[notice.sample // (5 * self.watch.samples_in_block)].append(notice)
            for notices in moments.values():
                messages += self._tell(notices)
        if self._manifest.likeness and self.watch.compared >= COMPARED_SAMPLES:
            messages += self._check_leads()
        return messages

    def _follow_order(self, order: Order, notices: int) -> str:
        """The watch has started afresh, so what it found in the old order is void."""
        self._order, self._names = order, [self._inputs[index] for index in order]
        self._told, self._notices = [set() for _ in order], notices
        self.watch.take_likeness()
        return (
            f"By the words heard, {describe_order(order, self._inputs)}. The decoder allows for it."
        )

    def _tell(self, notices: list) -> list[str]:
        """Channels that fail or recover together share a message."""
        begun, ended = defaultdict(list), defaultdict(list)
        for notice in notices:
            verdict, name = notice.verdict, self._names[notice.channel]
            now: set[str | int] = {hz for m, hz in enumerate(MAINS_HZ) if verdict.hums[m]}
            now |= {CAUSES[verdict.cause]} if verdict.cause else set()
            before, self._told[notice.channel] = self._told[notice.channel], now
            for trouble in now - before:
                begun[trouble].append(name)
            for trouble in before - now:
                if trouble in MAINS_HZ or not verdict.cause:
                    ended[trouble].append(name)
        messages = [
            f"Recovered from {trouble} Hz hum: {_listed(names)}."
            if trouble in MAINS_HZ
            else f"Recovered: {_listed(names)}."
            for trouble, names in ended.items()
        ]
        messages += [
            f"New {trouble} Hz hum: {_listed(names)}. "
            + (self._outlook() if self._spoils[trouble] else "The model filters it out.")
            + " Check the electrodes' contact, and move away from mains leads and chargers."
            if isinstance(trouble, int)
            else f"{trouble.capitalize()}: {_listed(names)}. {self._outlook()} {CURES[trouble]}"
            for trouble, names in begun.items()
        ]
        if ended and not begun and self.guards and self._failed():
            messages[-1] += f" {self._outlook()}"
        return messages

    def _failed(self) -> list[int]:
        return [
            index
            for index, troubles in enumerate(self._told)
            if any(not isinstance(each, int) or self._spoils[each] for each in troubles)
        ]

    def _outlook(self) -> str:
        failed, repair = self._failed(), self._manifest.repair
        if not self.guards:
            if any("railed" in self._told[index] for index in failed):
                return "Nothing is decoded while a channel that the model uses is railed."
            return "Words are in doubt meanwhile; a model trained afresh would guard against that."
        if not self._manifest.plan.keeps_channels_apart:
            reason = "the model mixes its channels, so one spoils them all"
        elif repair and len(failed) > repair.most:
            reason = f"{len(failed)} channels have failed, and the model can spare {repair.most}"
        elif needed := [self._names[i] for i in failed if not (repair and repair.spare[i])]:
            reason = f"the model is not safe without {_listed(needed)}"
        else:
            return f"Decoding goes on without {_listed([self._names[i] for i in failed])}."
        return f"Nothing is decoded meanwhile: {reason}."

    def _check_leads(self) -> list[str]:
        trained = np.array(self._manifest.likeness)
        swap = find_swap(self.watch.take_likeness(), trained, self._names)
        if not swap or swap == self._swap:
            return []
        self._swap = swap
        return [f"Beside the training recording, {swap}. Words are in doubt: check the leads."]

    def _habits(self) -> Sequence[ElectrodeProfile]:
        manifest = self._manifest
        if manifest.habits:
            return [h.at_gain(g) for h, g in zip(manifest.habits, _gains(manifest), strict=True)]
        at_50, at_60 = (0.0 if self._spoils[hz] else NEVER for hz in MAINS_HZ)
        return [ElectrodeProfile(most=Limits(hum=(at_50, at_60)))] * len(self._names)


def _gains(manifest: Manifest) -> list[float]:
    """How many times stronger each input was when the model was calibrated than in training."""
    plan, calibration, count = manifest.plan, manifest.calibration, len(manifest.plan.inputs)
    pools = [(pool, span) for _, pool, span in plan.pool_spans() if pool.envelope != "waveform"]
    if not calibration:
        return [1.0] * count
    trained, gain = np.array(manifest.baseline.mean), np.array(calibration.gain)
    change = (trained - calibration.shift) / gain - trained
    octaves = [
        (change[span] if pool.log else -np.log2(abs(gain[span])))
        / (2 if pool.envelope == "energy" else 1)
        for pool, span in pools
    ] or [-np.log2(abs(gain))]
    if plan.keeps_channels_apart:
        each = np.median(np.concatenate(octaves).reshape(-1, count), axis=0)
    else:
        each = np.full(count, np.median(np.concatenate(octaves)))
    return np.exp2(np.nan_to_num(each).clip(-20, 20)).tolist()


def _listed(names: Sequence[str]) -> str:
    more = len(names) - LISTED_NAMES
    return ", ".join(names[:LISTED_NAMES]) + f" and {more} more" * (more > 0)
