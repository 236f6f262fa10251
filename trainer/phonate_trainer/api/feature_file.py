"""FEATURES.npz: a classifier's examples, and the rest of a model for it to be packed into."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from phonate.atomic import check_writable, replacing
from phonate.errors import ModelError
from phonate.model.manifest import FORMAT, Model, manifest_of
from phonate.model.model_file import DAMAGE
from phonate.stages.kernel import Features
from phonate_trainer.readers.formats.npz import open_npz

ARRAYS = ("features", "targets", "labels", "groups", "weights", "frames")
GRAPHS = ("graph", "onsets_graph", "embedding_graph")


@dataclass(frozen=True)
class FeatureFile:
    features: Features
    """After the model's steps, as its classifier gets them."""
    targets: NDArray[np.int64]
    labels: NDArray[np.str_]
    groups: NDArray[np.int64]
    weights: NDArray[np.float64]
    frames: Features
    """A few of the examples as the kernel gave them, to try the whole graph on."""
    template: Model
    """With a slot for the classifier."""

    def save(self, path: Path) -> None:
        manifest = json.dumps({"format": FORMAT, **asdict(self.template.manifest)}).encode()
        arrays = {name: getattr(self, name) for name in ARRAYS}
        graphs = zip(GRAPHS, (self.template.graph, *self.template.spotter_graphs), strict=False)
        for name, content in ("manifest", manifest), *graphs:
            arrays[name] = np.frombuffer(content, np.uint8)
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)

    @classmethod
    def load(cls, path: Path) -> "FeatureFile":
        if not path.is_file():
            raise ModelError(f"There is no file {path}. `phonate features` makes one.")
        try:
            with open_npz(path, ModelError) as arrays:
                if missing := [n for n in (*ARRAYS, "manifest", "graph") if n not in arrays]:
                    raise ValueError(f"it lacks {', '.join(missing)}")
                fields = dict(json.loads(arrays["manifest"].tobytes()))
                if fields.pop("format", FORMAT) > FORMAT:
                    raise ModelError(f"{path} was written by a newer phonate. Upgrade this one.")
                manifest, graphs = manifest_of(fields), [g for g in GRAPHS if g in arrays]
                graph, *more = (arrays[name].tobytes() for name in graphs)
                if len(more) != 2 * bool(manifest.spotting):
                    raise ValueError("it lacks a graph")
                template = Model(manifest, graph, spotter_graphs=tuple(more))
                return cls(**{name: arrays[name] for name in ARRAYS}, template=template)
        except (*DAMAGE, TypeError) as error:
            raise ModelError(
                f"{path} is damaged, or is not from `phonate features`: {str(error).rstrip('.')}. "
                "Give the file as that command wrote it, and then the graph."
            ) from None

    def __post_init__(self) -> None:
        features, targets, labels = self.features, self.targets, self.labels
        if not (
            (features.ndim, self.frames.ndim, labels.ndim) == (2, 2, 1)
            and (features.dtype, self.frames.dtype, labels.dtype.kind) == ("f4", "f4", "U")
            and self.frames.shape[1] == len(self.template.manifest.baseline.mean)
            and features.size * self.frames.size
            and (targets.shape, targets.dtype.kind) == (features.shape[:1], "i")
            and np.isin(targets, range(len(labels))).all()
            and set(labels) <= set(self.template.manifest.labels)
        ):
            raise ValueError("its arrays do not match each other")


def check_features_path(path: Path) -> None:
    """Earlier features may be replaced; a recording, which may be an .npz too, may not."""
    check_writable(path)
    try:
        if path.exists() and path.stat().st_size:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
                if "manifest" not in arrays:
                    raise ValueError
    except DAMAGE:
        raise ModelError(f"{path} exists and holds no features. Choose another name.") from None
