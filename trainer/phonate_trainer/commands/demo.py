import tempfile
from pathlib import Path

import click

from phonate.commands.options import Seconds
from phonate.console import note
from phonate.extras import require

SEED = 4
"""A person on whom the plain decoder slips within 20 s. For averages, see benches/gate.py."""


@click.command()
@click.option(
    "--duration", type=Seconds(5, 120), default=20, show_default=True, help="Of live decoding."
)
def demo(duration: float) -> None:
    """Train on a simulated person, then decode them live from a simulated amplifier.

    The person also hears speech. Beside the live, gated decoder stands what a plain one makes of
    the same signal, to show the words that the gate holds back.
    """
    require("train")
    from phonate.model.model_file import save_model
    from phonate_sim.bench import run_bench
    from phonate_sim.bench_report import as_text
    from phonate_trainer.commands.demo_steps import Commentary, plain_events, session, train_both

    def step(text: str) -> None:
        note(f"\n{text}", style="bold")

    step("1. Simulating ECoG from a person who speaks, listens and rests")
    training, live = session(SEED, 1), session(SEED, 2, duration)
    layout = training.layout
    note(f"{training.duration_s:.0f} s of {len(layout.channels)} channels at {layout.rate_hz} Hz.")

    step("2. Training a plain decoder and a gated one, and exporting both to ONNX")
    plain, gated = train_both(training)

    step("3. Decoding a new session live, from a simulated amplifier on a serial port")
    with tempfile.TemporaryDirectory() as folder:
        save_model(gated, path := Path(folder, "demo.phonate"))
        commentary = Commentary(live, plain_events(plain, live))
        result = run_bench(path, live, duration, show=lambda: commentary)
    click.echo(commentary.tally())

    step("4. Latency of the gated decoder")
    click.echo(as_text(result))
