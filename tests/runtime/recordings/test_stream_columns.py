import pytest

from phonate.recordings.stream_columns import Described, StreamColumns
from phonate.recordings.units import parse_stream_unit


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("0", "eeg", ("uV", 1e6)),
        ("-6", "emg", ("uV", 1.0)),
        ("-3", "", ("uV", 1e3)),
        ("-15", "mag", ("fT", 1.0)),
        ("0", "grad", ("fT/cm", 1e13)),
        ("microvolts", "EEG", ("uV", 1.0)),
        ("1", "eeg", None),
        ("counts", "eeg", None),
    ],
)
def test_units_as_words_and_as_powers_of_ten(text, kind, expected):
    assert parse_stream_unit(text, kind) == expected


def test_a_name_or_a_type_keeps_a_column_out_of_the_signal():
    columns = StreamColumns.of(
        [
            Described("Counter", "EEG", "uV"),
            Described("C3", "EEG", "-6"),
            Described("box", "stim", "0"),
            Described("X", "Accelerometer", "g"),
            Described("C4", "EEG", "furlongs"),
            Described("TRIGGER", "EEG"),
            Described("belt", "resp", "0"),
        ]
    )
    assert {i: channel.name for i, channel in columns.signals.items()} == {1: "C3", 4: "C4"}
    assert columns.triggers == [2, 5]
    assert "'furlongs', for C4; uV is assumed" in columns.unit_warning("It", "")


def test_a_stream_that_says_nothing_or_only_misc_is_all_signal():
    for kind in "", "misc":
        columns = StreamColumns.of([Described(type=kind)] * 3)
        assert (list(columns.signals), columns.named) == ([0, 1, 2], False)
        assert columns.unit_warning("It", "") is None
