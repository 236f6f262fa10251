import numpy as np
import pytest
from scipy import signal

from phonate import PhonateError
from phonate_sim.device import Device
from phonate_sim.electrodes import spoil
from phonate_sim.faults import Fault
from phonate_sim.firmware import make_firmware
from phonate_sim.virtual import VirtualPort, connect


@pytest.mark.parametrize("kind", ["rail", "stuck", "flat", "noisy", "loose", "invert"])
def test_a_fault_touches_its_own_channel_and_time_alone(make_recording, kind):
    recording = make_recording("cyton")
    touched = spoil(recording, [f"{kind}:2@4+3"]).counts != recording.counts
    assert touched[1000:1750, 1].mean() > 0.95 and touched.sum() == touched[1000:1750, 1].sum()


def test_hum_has_its_frequency(make_recording):
    counts = spoil(make_recording("cyton"), ["hum:60"]).counts
    hz, power = signal.welch(counts.astype(float), 250, nperseg=250, axis=0)
    assert set(hz[power.argmax(axis=0)]) == {60}


def test_a_board_plays_the_fault(make_recording):
    recording = make_recording("cyton")
    device = Device(make_firmware("cyton", recording), [Fault.parse("swap:1@1")])
    blocks = []
    with connect(VirtualPort(device)) as source:
        for block in filter(None, source):
            blocks.append(block.counts.copy())
            if len(counts := np.concatenate(blocks)) >= 500:
                break
    assert np.array_equal(counts[:240], recording.counts[:240])
    assert np.array_equal(counts[300:500, :2], recording.counts[300:500, 1::-1])


def test_a_recording_takes_no_fault_of_the_link(make_recording):
    with pytest.raises(PhonateError, match="needs a simulated board"):
        spoil(make_recording("cyton"), ["unplug@1"])
