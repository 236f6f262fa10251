"""What each part of the spotter earns: the errors with that part taken out, for docs/spotter.md.

Each is a change to the settings that a model stores, so nothing is trained again.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import mean

from phonate import Decoder
from phonate.model.manifest import Model
from phonate.model.model_file import load_model
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Recording
from phonate.replay import replay
from phonate.scoring import Pairing, Window

WITHOUT = {
    "nothing": {},
    "the classifier's vote": {"weighing": {"vote": 0}},
    "the fillers": {"weighing": {"filler_odds": -1e3}},
    "the earlier stages' evidence": {"weighing": {"stage_memory": 0}},
    "the limit on distance": {"thresholds": {"distance": (1e3, 1e3), "distance_cost": 0}},
    "the higher early thresholds": {"thresholds": {"first_presence": 0, "first_share": 0}},
    "the shift that words share": {"adaptation": {"shared_variance": 1e-3}},
    "each word's own shift": {"adaptation": {"most_own_variance": 1e-3, "own_variance": 1e-3}},
    "waiting for several words": {"adaptation": {"lone_share": 1}},
}
TESTS = ("same-day", "later", "daily")


def changed(model: Model, changes: dict[str, dict]) -> Model:
    spotting = model.manifest.spotting
    parts = {part: replace(getattr(spotting, part), **values) for part, values in changes.items()}
    return model.changed(spotting=replace(spotting, **parts))


def figure(model: Model, recording: Recording) -> float:
    """Errors in a hundred words, or with no words, events a minute."""
    events = [frame.event for frame in replay(Decoder(model), recording) if frame.event]
    cues = [cue for cue in recording.annotations if cue.label in model.manifest.words]
    if not cues:
        return 60 * len(events) / recording.duration_s
    return 100 * Pairing.of([Window.of(cue) for cue in cues], events).errors / len(cues)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with a folder for each person, as for live.py")
    parser.add_argument("models", type=Path, help="with each person's model, as NAME.phonate")
    options = parser.parse_args()
    people = [
        (
            load_model(options.models / f"{train.parent.name}.phonate")[0],
            {
                path.stem: read_edf(path)
                for path in train.parent.glob("*.?df")
                if path.stem in TESTS
            },
        )
        for train in sorted(options.folder.rglob("train.?df"))
    ]
    tests = [test for test in TESTS if any(test in files for _, files in people)]
    print(f"{'without':30}", *(f"{test:>9}" for test in tests))
    for part, changes in WITHOUT.items():
        means = (
            mean(figure(changed(model, changes), own[test]) for model, own in people if test in own)
            for test in tests
        )
        print(f"{part:30}", *(f"{each:9.2f}" for each in means), flush=True)


if __name__ == "__main__":
    main()
