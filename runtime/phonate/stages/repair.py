"""What stands in for a failed channel. csrc/include/phn_repair.h defines each field."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

from phonate._native import ffi
from phonate.stages.baseline import Vector
from phonate.stages.plan import Plan


@dataclass(frozen=True)
class Repair:
    most: int
    spare: tuple[bool, ...]
    peers: tuple[tuple[int, ...], ...]
    means: tuple[Vector, ...]
    weights: tuple[tuple[Vector, ...], ...]

    def fits(self, plan: Plan) -> bool:
        """C trusts these sizes, and a file may hold anything."""
        channels, pools = len(plan.inputs), len(plan.pool_spans())
        by_channel = self.spare, self.peers, *self.means, *self.weights
        return (
            plan.keeps_channels_apart
            and 0 <= self.most < channels
            and len(self.means) == len(self.weights) == pools
            and all(len(values) == channels for values in by_channel)
            and len({len(row) for row in chain(self.peers, *self.weights)}) == 1
            and all(0 <= peer < channels for peer in chain(*self.peers))
        )


class Repairer:
    """The memory behind a `phn_repair`."""

    def __init__(self, repair: Repair, plan: Plan) -> None:
        windows = [pool.windows for _, pool, _ in plan.pool_spans()]
        self._arrays = {
            "spare": ffi.new("bool[]", repair.spare),
            "peers": ffi.new("int32_t[]", list(chain(*repair.peers))),
            "windows": ffi.new("int32_t[]", windows),
            "means": ffi.new("float[]", list(chain(*repair.means))),
            "weights": ffi.new("float[]", list(chain(*chain(*repair.weights)))),
        }
        sizes = {"n_channels": len(repair.spare), "n_peers": len(repair.peers[0])}
        sizes |= {"n_pools": len(windows), "most": repair.most}
        self.handle: Any = ffi.new("phn_repair *", self._arrays | sizes)
