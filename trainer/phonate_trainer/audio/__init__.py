"""What a recording's audio track gives: when the person speaks, and how it sounds.

Imports only the runtime.
"""

from phonate_trainer.audio.activity import speech_spans
from phonate_trainer.audio.targets import TARGETS, speech_targets
from phonate_trainer.audio.track import audio_track
from phonate_trainer.audio.vocoder import write_wav

__all__ = ["TARGETS", "audio_track", "speech_spans", "speech_targets", "write_wav"]
