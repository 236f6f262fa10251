"""An edge runtime for speech brain-computer interfaces."""

import os

from phonate.decoder import Decoder, Frame
from phonate.errors import ModelError, PhonateError
from phonate.stages.decision import Event, Release, Utterance

__all__ = ["Decoder", "Event", "Frame", "ModelError", "PhonateError", "Release", "Utterance"]

# onnxruntime reads this when it is imported, which phonate leaves until a graph is opened.
# Its Linux wheels report usage unless told not to.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
