"""Events as a Lab Streaming Layer marker stream."""

from phonate.decoder import Frame
from phonate.outputs import Output
from phonate.sources.lsl import import_pylsl


class LslMarkers(Output):
    """Each marker is a label, stamped with the time of its decision. liblsl does the sending."""

    def __init__(self, name: str) -> None:
        pylsl = import_pylsl()
        info = pylsl.StreamInfo(
            name, "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, f"phonate-{name}"
        )
        self._outlet = pylsl.StreamOutlet(info)

    def write(self, frame: Frame) -> None:
        if frame.event:
            self._outlet.push_sample([frame.event.label])

    def close(self) -> None:
        del self._outlet  # pylsl has no other way to withdraw a stream
