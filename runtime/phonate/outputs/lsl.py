"""Events as a Lab Streaming Layer marker stream."""

import time

from phonate.decoder import Frame
from phonate.outputs import Output
from phonate.sources.libraries.lsl import import_pylsl

LINGER_S = 0.5
"""liblsl discards what it has not sent when a stream is withdrawn, and has no way to flush."""


class LslMarkers(Output):
    """Each marker is a label, stamped with the time of its decision. liblsl does the sending."""

    def __init__(self, name: str) -> None:
        pylsl = import_pylsl()
        info = pylsl.StreamInfo(
            name, "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, f"phonate-{name}"
        )
        self._outlet = pylsl.StreamOutlet(info)
        self._sent_by_s = 0.0

    def write(self, frame: Frame) -> None:
        if frame.event:
            self._outlet.push_sample([frame.event.label])
            self._sent_by_s = time.monotonic() + LINGER_S

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(max(self._sent_by_s - time.monotonic(), 0))
        del self._outlet  # pylsl has no other way to withdraw a stream
