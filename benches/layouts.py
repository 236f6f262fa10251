"""What a layout from `train --layout` gains over chance ones, for docs/layouts.md.

Usage: python benches/layouts.py FOLDER, with people as for benches/live.py. A chance layout has
the same keys and as many runs of letters, of even lengths, but its words are drawn at random.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonate import Decoder
from phonate.text import Layout
from phonate_trainer import evaluate, train
from phonate_trainer.spelling.estimate import estimate, sentences_for

DRAWS = 2


def by_chance(layout: Layout, words: tuple[str, ...], seed: int) -> Layout:
    drawn = iter(np.random.default_rng(seed).permutation(words).tolist())
    runs = np.array_split(list(layout.alphabet), len(layout.letters) - 1)
    letters = {next(drawn): "".join(run) for run in [*runs, " "]}
    return replace(layout, letters=letters, keys={key: next(drawn) for key in layout.keys})


def compare(model: Path, layout_path: Path, later: Path) -> None:
    decoder, task = Decoder.load(model), evaluate(model, later).evaluation.task
    own = Layout.load(layout_path, decoder.words)
    chance = {f"chance {seed}": by_chance(own, decoder.words, seed) for seed in range(DRAWS)}
    for name, layout in ({"train's": own} | chance).items():
        spelt = estimate(decoder, layout, task, sentences_for(layout, None))
        print(
            f"{later.parent.name:10}{name:10}characters {spelt.characters:6.1%}  "
            f"words {spelt.words:6.1%}  sure {spelt.sure:4.0%}  "
            f"sent too soon {spelt.sent_early:4.0%} (spliced)",
            flush=True,
        )


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).rglob("train.?df")):
        with tempfile.TemporaryDirectory() as scratch:
            trained = train("emg", path)
            files = trained.save(f"{scratch}/m.phonate"), trained.save_layout(f"{scratch}/l.toml")
            compare(*files, path.with_stem("later"))
