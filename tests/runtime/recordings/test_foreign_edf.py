"""Generated headers, scalings and trigger channels, against MNE and edfio."""

import edfio
import mne
import numpy as np
import pytest

from phonate.errors import RecordingError
from phonate.recordings.edf import read_edf
from phonate.recordings.recording import Gap

KINDS = {"edf": (edfio.Edf, edfio.EdfSignal, 2**15), "bdf": (edfio.Bdf, edfio.BdfSignal, 2**23)}
CODES = np.repeat([0, 5, 0, 7, 200, 0, 5, 0], 100)


def generated(path, random):
    file, signal, full = KINDS[path.suffix[1:]]

    def digital():
        return [(-full, full - 1), (0, 4095), (-2048, 2047), (1 - full, full - 1)][
            random.integers(4)
        ]

    signals = []
    for number in range(3):
        size, centre = 10.0 ** random.integers(-1, 4), random.choice([0, 0, 1, 3])
        signals.append(
            signal(
                size * (centre + random.uniform(-1, 1, len(CODES))),
                200,
                label=f"EMG{number}",
                physical_dimension=random.choice(["uV", "mV", "V"]),
                physical_range=(size * (centre - 2), size * (centre + 2)),
                digital_range=digital(),
            )
        )
    ranges = digital()
    signals.append(
        signal(
            CODES.astype(float),
            200,
            label=random.choice(["Status", "Trigger", "STI 014"]),
            physical_range=[(0, 200), (0, 255), (-255, 255), ranges][random.integers(4)],
            digital_range=ranges,
        )
    )
    labels = [edfio.EdfAnnotation(1.25, 0.5, "já")] if random.integers(2) else None
    file(
        signals, data_record_duration=random.choice([0.1, 0.5, 1, 4]).item(), annotations=labels
    ).write(path)
    return path


def test_a_headsets_own_channels_and_the_samples_that_it_made_up(tmp_path):
    noise = np.random.default_rng(0).normal(0, 20, 800)
    columns = {"AF3": noise, "CQ_AF3": noise, "RAW_CQ": noise, "INTERPOLATED": 1.0 * (CODES == 7)}
    columns |= {"MarkerIndex": 1.0 * (CODES == 200), "MarkerValueInt": 12.0 * (CODES == 200)}
    signals = [
        edfio.EdfSignal(values, 200, label=name, physical_dimension="uV")
        for name, values in columns.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    recording = read_edf(tmp_path / "a.edf")
    assert (recording.layout.names, recording.gaps) == (("AF3",), (Gap(300, 100),))
    assert [(a.onset_s, a.label) for a in recording.annotations] == [(2, "12")]


def agrees_with_mne(path):
    recording, raw = read_edf(path), mne.io.read_raw(path, verbose="error")
    assert recording.layout.rate_hz == pytest.approx(raw.info["sfreq"])
    ours, theirs = recording.counts[:] * recording.layout.scales, raw.get_data([0, 1, 2]).T * 1e6
    ours = ours[:, :3]
    assert np.all(np.ptp(ours - theirs, axis=0) < 1e-6 * theirs.std(axis=0))
    return recording, raw


@pytest.mark.parametrize("ending", KINDS)
def test_scalings_and_triggers(tmp_path, ending):
    for seed in range(40):
        path = generated(tmp_path / f"{seed}.{ending}", np.random.default_rng(seed))
        recording, raw = agrees_with_mne(path)
        read = edfio.read_edf if ending == "edf" else edfio.read_bdf
        codes = np.rint(read(path).signals[3].data)
        onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        expected = [(at / 200, f"{codes[at]:.0f}") for at in onsets]
        expected += zip(raw.annotations.onset, raw.annotations.description, strict=True)
        assert [(a.onset_s, a.label) for a in recording.annotations] == sorted(expected), seed


def patched(tmp_path, ending, at, text):
    """Four signals, with these bytes in the header."""
    file, signal, _ = KINDS[ending]
    values = np.random.default_rng(0).normal(0, 20, (4, 800))
    signals = [
        signal(v, 200, label=f"EMG{i}", physical_dimension="uV") for i, v in enumerate(values)
    ]
    path = tmp_path / f"a.{ending}"
    file(signals).write(path)
    raw = bytearray(path.read_bytes())
    raw[at : at + len(text)] = text
    path.write_bytes(raw)
    return path


ODDITIES = {
    "no version": (0, b" " * 8),
    "an EDF version, whatever the file": (0, b"0       "),
    "a BDF version, whatever the file": (0, b"\xffBIOSEMI"),
    "a patient in a code page": (8, b"M\xfcller\0\xff\xfe"),
    "no date": (168, b" " * 16),
    "an impossible date": (168, b"00.00.0000:00:00"),
    "discontinuous, with no time stamps": (192, b"EDF+D"),
    "an unknown count of records": (236, b"-1      "),
    "no count of records": (236, b"0       "),
    "litter after a number": (236, b"4\0junk  "),
    "no record length": (244, b"0       "),
    "a Japanese micro sign": (256 + 4 * 96, b"\x83\xcaV     "),
    "a decimal comma": (256 + 4 * 104, b"-100,5  "),
    "an inverted range": (256 + 4 * 104, b"500     "),
    "a range that is no number": (256 + 4 * 104 + 24, b"nan     "),
    "a digital range with decimals": (256 + 4 * 120, b"-32768.0"),
    "a digital range beyond the samples' width": (256 + 4 * 128, b"99999999"),
}


@pytest.mark.parametrize("ending", KINDS)
@pytest.mark.parametrize("oddity", ODDITIES)
def test_what_mne_opens_opens_alike(tmp_path, ending, oddity):
    agrees_with_mne(patched(tmp_path, ending, *ODDITIES[oddity]))


@pytest.mark.parametrize(
    "length", [b"99999999", b"1e300   ", b"1e-30   ", b"0.000001", b"-1      "]
)
def test_an_absurd_record_length_is_refused(tmp_path, length):
    with pytest.raises(RecordingError, match="record length"):
        read_edf(patched(tmp_path, "edf", 244, length))
