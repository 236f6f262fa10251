import tempfile
from pathlib import Path

import click

from phonate.commands.options import Seconds
from phonate.console import note
from phonate.errors import PhonateError
from phonate.extras import require


@click.command()
@click.option(
    "--duration", type=Seconds(5, 120), default=20, show_default=True, help="Of live decoding."
)
def demo(duration: float) -> None:
    """Train on a simulated person, then decode them live from a simulated amplifier.

    The person also hears speech. Beside the live, gated decoder stands what a plain one makes of
    the same signal, to show the words that the gate holds back. At the end, another simulated
    person spells a sentence with silent words.
    """
    require("train")
    from phonate.model.model_file import save_model
    from phonate.recordings.edf.writer import write_bdf
    from phonate_trainer.commands.demo_live import decode_apart, step
    from phonate_trainer.commands.demo_spelling import spell_sentence, teach_words
    from phonate_trainer.commands.demo_training import DIFFICULTY, plain_events, session, train_both

    step("1. Simulating ECoG from a person who speaks, listens and rests")
    training, live = session(1), session(2, int(duration))
    layout = training.layout
    note(
        f"{training.duration_s:.0f} s of {len(layout.channels)} channels at {layout.rate_hz} Hz, "
        f"with a clearer signal than the simulator's usual one (--difficulty {DIFFICULTY})."
    )

    step("2. Training a plain decoder and a gated one, and exporting both to ONNX")
    plain, gated = train_both(training)

    step("3. Decoding a new session live, from a simulated amplifier on a serial port")
    with tempfile.TemporaryDirectory() as folder:
        save_model(gated, model := Path(folder, "demo.phonate"))
        write_bdf(live, played := Path(folder, "live.bdf"))
        decode_apart(model, played, duration, plain_events(plain, live))

    step("5. Training on ten silent words, and spelling a sentence with them")
    try:
        require("text")
    except PhonateError as missing:
        note(f"Left out. {missing}")
    else:
        spell_sentence(teach_words())
