"""The C spotter, as Python sees it: the memory behind it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from phonate._native import ffi, lib
from phonate.errors import ModelError
from phonate.stages.decision import Rule, rule_in_frames
from phonate.stages.memory import Memory
from phonate.stages.network import Network
from phonate.stages.orders import Order, channel_orders
from phonate.stages.plan import Plan
from phonate.stages.prototypes import Prototypes
from phonate.stages.spotting import Learnt, Spotting


class Spotter:
    """One stream's `phn_spotter`. `networks` are the classifier, the onsets and the embedding."""

    def __init__(
        self,
        spotting: Spotting,
        plan: Plan,
        rule: Rule,
        labels: Sequence[str],
        silent: Sequence[str],
        networks: Sequence[Network],
        learnt: Learnt | None,
        adapts: bool,
    ) -> None:
        self.words = [label for label in labels if label not in silent]
        self._memory, all_orders = Memory(), channel_orders(plan)
        own, zeros = self._memory.own, self._memory.zeros
        classifier, onsets, embedding = (network.handle for network in networks)
        self.prototypes = Prototypes(spotting, self.words, all_orders, learnt)
        if embedding.n_scores != self.prototypes.handle.dims or embedding.n_stage != 1:
            raise ModelError("The model's embedding does not fit its words. Train the model again.")
        pools = [pool for _, pool, _ in plan.pool_spans()]
        channels, orders, words = len(all_orders[0]), len(all_orders), len(self.words)
        fields = {
            "layout": {
                "bands": len(pools),
                "windows": pools[0].windows,
                "channels": channels,
                "step": pools[0].step,
                "settling": spotting.settling_frames,
                "is_log": own([pool.log for pool in pools], bool),
            },
            "rule": rule_in_frames(rule),
            "tracking": asdict(spotting.tracking),
            "weighing": asdict(spotting.weighing_after(learnt, words)),
            "thresholds": _thresholds(spotting),
            "classifier": classifier,
            "onsets": onsets,
            "embedding": embedding,
            "inputs": zeros(classifier.n_features),
            "first_age": spotting.first_age,
            "age_step": spotting.age_step,
            "vote_age": spotting.vote_age,
            "stage_ages": own(spotting.stage_ages, np.int32),
            "temperatures": own(spotting.stage_temperatures),
            "labels": own([labels.index(word) for word in self.words], np.int32),
            "rest_label": labels.index(silent[0]),
            "prototypes": self.prototypes.handle,
            "adapts": adapts,
            "n_learnt_before": learnt.words if learnt and (adapts or learnt.trusted) else 0,
            "final_scores": zeros(words),
            "logits": zeros(4 * (self.prototypes.handle.n_classes + 1)),
            "search": {
                "n_orders": orders,
                "stage": spotting.search_stage,
                "orders": own(all_orders, np.int32),
                "features": zeros(classifier.n_features),
                "distances": zeros(orders),
                "nearest": zeros(orders, np.int32),
                "evidence": zeros(orders * words),
                "mean_gains": zeros(orders * words),
            },
            "hold": {
                "settings": asdict(spotting.holding),
                "rest": zeros(len(pools) * channels),
                "pattern": zeros(len(pools) * channels),
            },
        }
        self.handle: Any = ffi.new("phn_spotter *", fields)
        lib.phn_spotter_init(self.handle)

    @property
    def order(self) -> Order:
        return self.prototypes.order


def _thresholds(spotting: Spotting) -> dict[str, Any]:
    """Less patience lowers the early thresholds. More passes over the early stages."""
    haste, wait = min(2 * spotting.patience, 1), max(2 * spotting.patience - 1, 0)
    usual, ages = spotting.thresholds, spotting.stage_ages
    soonest = ages[0] + wait * (min(spotting.vote_age, ages[-1]) - ages[0])
    return asdict(usual) | {
        "first_share": usual.first_share * haste,
        "first_presence": usual.first_presence * haste,
        "first_stage": int(np.searchsorted(ages, soonest)),
    }
