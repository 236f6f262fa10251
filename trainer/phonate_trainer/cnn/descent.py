"""Gradient descent, as both stages use it."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator

import torch
from torch import Tensor, nn

from phonate.console import progress

PEAK_RATE, WEIGHT_DECAY, MOST_GRADIENT = 0.01, 0.05, 1.0


def descend(model: nn.Module, loss: Callable[[], Tensor], steps: int, what: str) -> Iterator[int]:
    """Take each step, then yield how many are done, with the model ready to evaluate."""
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, PEAK_RATE, steps, pct_start=0.15)
    counts: Iterable[int] = range(1, steps + 1)
    # Workers share one terminal, where their bars would overwrite each other.
    for done in counts if multiprocessing.parent_process() else progress(counts, what):
        model.train()
        optimiser.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(model.parameters(), MOST_GRADIENT)
        optimiser.step()
        schedule.step()
        model.eval()
        yield done
