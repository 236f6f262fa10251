"""Times models against a simulated amplifier, in turns with a reader that decodes nothing."""

from phonate_sim.bench.runner import Bench
from phonate_sim.bench.turns import run_bench, run_benches

__all__ = ["Bench", "run_bench", "run_benches"]
