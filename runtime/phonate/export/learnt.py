"""What an exported decoder hands back. csrc/embed/learnt.c lays out the bytes.

They are the memory that learning changes. Put back in the decoder that was exported, they leave it
as if it had heard the words itself.
"""

import zlib
from pathlib import Path

from phonate.decoder import Decoder
from phonate.errors import ModelError
from phonate.export.reflection import Place, Reflection

MARK, WORD = b"PHNL", 4


class LearntMemory:
    """Make it before the decoder has changed."""

    def __init__(self, decoder: Decoder, reflection: Reflection) -> None:
        handle = decoder.handle
        places = list(reflection.within(handle.normaliser.shift))
        if handle.spotter:
            places += reflection.within(handle.spotter.prototypes)
            places.append(reflection.field(handle.spotter, "n_utterances"))
        self.places: list[Place] = [place for place in places if len(place.memory)]
        self.fingerprint = zlib.crc32(decoder.model.graph)
        for place in self.places:
            self.fingerprint = zlib.crc32(place.memory, self.fingerprint)

    def as_c(self) -> str:
        spans = "".join(f"    SPAN({place.path}),\n" for place in self.places)
        return (
            "#define SPAN(path) {offsetof(memory, path), sizeof ((memory *)0)->path}\n"
            f"const phn_span phn_learnt_spans[] = {{\n{spans}    {{0, 0}},\n}};\n"
            f"const uint32_t phn_learnt_fingerprint = {self.fingerprint:#010x}u;\n"
        )

    def restore(self, path: Path) -> None:
        saved = path.read_bytes()
        if not saved.startswith(MARK) or saved[-WORD:] != _word(zlib.crc32(saved[:-WORD])):
            raise ModelError(
                f"{path} is damaged, or is not what phonate_save wrote. Save it again."
            )
        fingerprint, content = saved[WORD : 2 * WORD], memoryview(saved)[2 * WORD : -WORD]
        size = sum(len(place.memory) for place in self.places)
        if fingerprint != _word(self.fingerprint) or len(content) != size:
            raise ModelError(
                f"{path} was saved with another model, or by another phonate. Give the "
                "model.phonate of the folder that it was built from, to the phonate that wrote it."
            )
        for place in self.places:
            memory = place.memory
            memory[:], content = content[: len(memory)], content[len(memory) :]


def _word(value: int) -> bytes:
    return value.to_bytes(WORD, "little")
