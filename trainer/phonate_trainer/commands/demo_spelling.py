"""The end of `phonate demo`: a simulated person teaches ten silent words, and spells with them."""

from collections.abc import Iterator

import numpy as np

from phonate.console import note, stdout
from phonate.decoder import Decoder
from phonate.model.manifest import Model
from phonate.recordings.recording import Recording
from phonate.signals import FRAMES_PER_SECOND, Counts
from phonate.sources import Block, open_source
from phonate.sources.simulated import SimulatedPerson
from phonate.text import Layout, Speller
from phonate_trainer.dataset.splits import whole
from phonate_trainer.dataset.study import Study
from phonate_trainer.evaluation.rule_choice import rule_for
from phonate_trainer.fitting.export import to_model
from phonate_trainer.fitting.training import fit
from phonate_trainer.recipes.recipe_file import load_recipe

KEYPAD = {
    "coffee": "abc",
    "egg": "def",
    "green": "ghi",
    "leaf": "jkl",
    "nut": "mno",
    "pizza": "pqrs",
    "tiger": "tuv",
    "zoo": "wxyz",
    "gap": " ",
}
SEND = "speak"
"""This person says these ten very differently, as a well-chosen vocabulary should be said."""
SENTENCE = "I need some water"
TRIALS, SPEED, LONGEST_S = 12, 6, 40


def teach_words() -> Model:
    words, blocks = [*KEYPAD, SEND], []
    with open_source("sim:emg,speed=1000") as person:
        assert isinstance(person, SimulatedPerson)
        person.chat(words)
        for counts in _counts(person):
            blocks.append(counts)
            if len(person.meant) > TRIALS * len(words):
                break
    taught = Recording("demo", person.layout, np.vstack(blocks), tuple(person.meant[:-1]))
    note(f"{taught.duration_s:.0f} s of face EMG, with {TRIALS} trials of each word.")
    study = Study.of(load_recipe("emg"), [taught])
    everything = whole(study.task)
    return to_model(study.recipe, study.task, fit(study, everything), rule_for(study, everything))


def spell_sentence(model: Model) -> None:
    """A line for each change of the text, beside the word that the person said last."""
    decoder = Decoder(model)
    speller = Speller(Layout(KEYPAD, {"send": SEND}), decoder.teach)
    stdout.print(f"{'time':>7}  {'the person':16}the message", style="dim")
    with open_source(f"sim:emg,session=2,speed={SPEED},text={SENTENCE}") as person:
        assert isinstance(person, SimulatedPerson)
        person.spell(KEYPAD, SEND)
        for frame in (frame for counts in _counts(person) for frame in decoder.push(counts)):
            for text in speller.push(frame):
                word = [cue.label for cue in person.meant if cue.onset_s < text.time - 0.5][-1:]
                said = "".join(f"{each} ({KEYPAD.get(each, 'send').strip()})" for each in word)
                stdout.print(f"{text.time:5.1f} s  {said.removesuffix(' ()'):16}{text.text}")
                if text.final:
                    stdout.print(f'meant: "{SENTENCE}"; sent: "{text.text}" (simulated)')
                    return
            if frame.index > LONGEST_S * FRAMES_PER_SECOND:
                stdout.print(f'meant: "{SENTENCE}"; nothing was sent (simulated)')
                return


def _counts(person: SimulatedPerson) -> Iterator[Counts]:
    return (item.counts for item in person if isinstance(item, Block))
