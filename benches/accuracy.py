"""Scores the built-in recipes on the public recordings, as docs/accuracy.md reports them.

Usage: python benches/accuracy.py DATA_FOLDER [SET...] [-- EVALUATE_OPTION...]
"""

import json
import subprocess
import sys
from pathlib import Path
from statistics import mean

import tangent_peer

EEG = "eeg --epoch 0:4 --folds file --rest T0"
SETS = {
    "cyton-speech": (
        "emg --epoch 0:0.8 --folds file --set evaluate.tolerance_s=0.4",
        [f"P00{person}_spoken_*.bdf" for person in range(1, 7)],
    ),
    "emg-commands": (
        "emg --epoch 0:1 --folds 5 --rest silence,noise",
        [f"{way}.edf" for way in ("covert", "exaggerated", "mouthing", "overt", "whispered")],
    ),
    "eeg-motor": (EEG, [f"S00{n}R04.edf S00{n}R08.edf S00{n}R12.edf" for n in (1, 2, 3)]),
    "eeg-motor:executed": (EEG, [f"S00{n}R03.edf S00{n}R07.edf S00{n}R11.edf" for n in (1, 2, 3)]),
    "eeg-executed": (EEG, [f"S00{n}R03.edf S00{n}R07.edf S00{n}R11.edf" for n in (4, 5)]),
}


def evaluate(folder: Path, patterns: str, options: list[str]) -> dict | None:
    files = [str(path) for pattern in patterns.split() for path in sorted(folder.glob(pattern))]
    command = [sys.executable, "-m", "phonate", "evaluate", *options, *files, "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(f"  {patterns.split()[0]:20} {done.stderr.splitlines()[-1]}")
        return None
    return json.loads(done.stdout)


def main(arguments: list[str]) -> None:
    split = arguments.index("--") if "--" in arguments else len(arguments)
    (data, *chosen), extra = arguments[:split], arguments[split + 1 :]
    refused = 0
    for name in chosen or SETS:
        options, evaluations = SETS[name]
        print(f"{name}: phonate evaluate {options} {' '.join(extra)}")
        scores, folder = [], Path(data, name.partition(":")[0])
        for patterns in evaluations:
            result = evaluate(folder, patterns, options.split() + extra)
            if not result:
                refused += 1
                continue
            scores.append(result["balanced_accuracy"])
            line = f"  {patterns.split()[0]:20} {scores[-1]:.3f}"
            if name == "cyton-speech":  # the others are spliced, or have cues back to back
                live = result["streaming"]
                line += (
                    f"  hit rate {live['hit_rate']:.2f}, false {live['false_per_minute']:.1f}/min "
                    f"({live['false_activations']} in {live['rest_minutes']:.1f} min), "
                    f"repeats {live['repeats']}, delay {live['delay_ms']} ms"
                )
            if options == EEG:
                peer = tangent_peer.balanced_accuracy([folder / each for each in patterns.split()])
                line += f"  tangent space {peer:.3f}"
            print(line, flush=True)
        if len(scores) == len(evaluations):
            print(f"  {'mean':20} {mean(scores):.3f}")
    if refused:
        sys.exit(f"{refused} evaluation(s) gave no figure.")


if __name__ == "__main__":
    main(sys.argv[1:])
