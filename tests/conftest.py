import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# Tests and their commands run side by side, where a second thread only waits for the first.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

PUBLIC_DATA = Path(os.environ.get("PHONATE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings, which is not part of the repository."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public recordings are absent; set PHONATE_DATA to their folder")
    return PUBLIC_DATA


@pytest.fixture(scope="session")
def cli():
    """Run the command line as a user would. `ok=False` expects a clean refusal."""

    def run(*arguments, ok=True, timeout=300, **options):
        command = [sys.executable, "-m", "phonate", *map(str, arguments)]
        options = {"encoding": "utf-8"} | options
        done = subprocess.run(command, capture_output=True, timeout=timeout, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert (done.returncode == 0) == ok, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def make_model(tmp_path_factory):
    """Write a model for a layout without training: "loud" when its channels are, else "rest".

    It scores the mean log energy of the last 100 ms, less the offset, against `loud_uv`.
    """
    import numpy as np

    from phonate.model.manifest import Manifest, Model
    from phonate.model.model_file import save_model
    from phonate.stages.baseline import Baseline
    from phonate.stages.decision import Rule
    from phonate.stages.plan import Band, Input, Plan, Pool
    from phonate_trainer.models.onnx_graph.builder import Graph

    def make(layout, loud_uv=100.0, **changes):
        count, step = len(layout.channels), layout.channels[0].scale / 64
        difference = (2**28, -(2**28), 0, -(2**30), 2**29)
        band = Band((Pool("energy", length=10, log=True),), (difference,))
        level = np.log2((loud_uv / step) ** 2 / 2 / 64)
        graph = Graph()
        weights = np.outer(np.ones(count) / count, [0.0, 1.0])
        scores = graph.op("Softmax", graph.affine("features", weights, np.array([0.0, -level])))
        fields = {
            "rate": layout.rate_hz.as_integer_ratio(),
            "channels": layout.channels,
            "plan": Plan(tuple(Input(i, step) for i in range(count)), (band,)),
            "labels": ("rest", "loud"),
            "silent": ("rest",),
            "rule": Rule(threshold=0.8, hold_ms=50, refractory_ms=300),
            "warmup_frames": 12,
            "group_delay_ms": 2.0,
            "window_ms": 100.0,
            "baseline": Baseline((level - 6,) * count, (1.0,) * count, (8.0,) * count),
        }
        path = tmp_path_factory.mktemp("model") / "loudness.phonate"
        onnx = graph.finish({"features": count}, {"scores": (scores, 2)})
        save_model(Model(Manifest(**fields | changes), onnx), path)
        return path

    return make


@pytest.fixture(scope="session")
def make_recording():
    """Noise on electrode offsets as a board would record it, loud for 0.3 s from 1 s, 3 s, ..."""
    from fractions import Fraction

    import numpy as np

    from phonate.recordings.recording import Recording
    from phonate.signals import Channel, Layout

    cyton_uv = 4.5e6 / 24 / (2**23 - 1)
    shapes = {
        "cyton": (250, 8, cyton_uv),
        "daisy": (125, 16, cyton_uv),
        "freeeeg32": (512, 32, 2.5e6 / 8 / (2**23 - 1)),
        "native": (1000, 12, 0.05),
    }

    def make(board, seconds=10):
        rate, count, scale = shapes[board]
        random = np.random.default_rng(0)
        phase_s = np.arange(rate * seconds)[:, None] / rate % 2
        level_uv = np.where((phase_s >= 1) & (phase_s < 1.3), 400, 20)
        values_uv = level_uv * random.standard_normal((len(phase_s), count))
        values_uv += random.uniform(-20_000, 20_000, count)
        layout = Layout(Fraction(rate), tuple(Channel(f"ch{n + 1}", scale) for n in range(count)))
        return Recording(board, layout, np.rint(values_uv / scale).astype(np.int32))

    return make


@pytest.fixture(scope="session")
def make_envelopes():
    """Three envelope sensors on a 10-bit converter, with a hold of 2 s every 4 s from 5 s on."""
    from fractions import Fraction

    import numpy as np

    from phonate.recordings.recording import Annotation, Recording
    from phonate.signals import Channel, Layout

    words = {"fist": (700, 150, 300), "open": (150, 600, 300), "pinch": (300, 300, 650)}

    def make(rate_hz=50, holds=15, seed=0, floor=(0, 4, 40)):
        random, time_s = np.random.default_rng(seed), np.arange((4 * holds + 5) * rate_hz) / rate_hz
        values, cues = random.normal(floor, 0.5, (len(time_s), 3)), []
        for at, word in enumerate(random.permutation([*words] * holds)[:holds]):
            since = time_s[:, None] - 5 - 4 * at
            shape = (np.tanh((since - 0.15) / 0.12) - np.tanh((since - 2) / 0.12)) / 2
            sway = 1 + 0.06 * np.sin(random.uniform(4, 9, 3) * since)
            values += shape * sway * words[word] * random.uniform(0.8, 1.2, 3)
            cues.append(Annotation(5.0 + 4 * at, 2.0, str(word)))
        channels = tuple(Channel(f"A{i}", 1.0, rails=(0, 1023)) for i in range(3))
        counts = np.rint(values).clip(0, 1023).astype(np.int32)
        return Recording("envelopes", Layout(Fraction(rate_hz), channels), counts, tuple(cues))

    return make
