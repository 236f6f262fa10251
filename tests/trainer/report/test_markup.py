from phonate_trainer.report import markup


def test_control_characters_are_spelt_out():
    label = "<b>\x1b[2J\0\u202e"
    page = markup.confusion([label], [[1]]) + markup.table({label: label}) + markup.warning(label)
    assert page.isprintable() and r"&lt;b&gt;\x1b[2J\x00\u202e" in page
