"""Layouts, word lists and language models, as people write them."""

import gzip

import pytest

from phonate.text import Layout, Speller, TextError
from phonate.text.ngrams import Ngrams

WORDS = ["air", "bat", "gap", "over", "café"]
LAYOUT = '[letters]\nair = "Ae"\nbat = "nsj"\ngap = " "\n'
ARPA = """made by hand
\\data\\
ngram 1=6
ngram 2=2

\\1-grams:
-99\t<s>\t-0.3
-0.7\t</s>
-2\t<unk>
-0.5\tja\t-0.2
-1\tSahne\t-0.1
-0.6\tnein

\\2-grams:
-0.1\t<s> nein
-0.25\tja Sahne

\\end\\
"""


def load(folder, text, **files):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "layout.toml").write_text(text, encoding="utf-8")
    return Layout.load(folder / "layout.toml", WORDS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_layout_and_its_word_list_are_read(tmp_path, encoding):
    names = "# family\r\nJané!\r\n\r\nSee, Ann\u2019s\r\n".encode(encoding)
    layout = load(tmp_path, f'vocabulary = "w"\n{LAYOUT}[keys]\nsend = "cafe\u0301"', w=names)
    assert layout.letters == {"air": "ae", "bat": "nsj", "gap": " "}
    assert (layout.keys, layout.vocabulary) == ({"send": "café"}, ("Jané", "See Ann's"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (LAYOUT + 'ovr = "x"', "line 5: The model has no word 'ovr'. Did you mean 'over'"),
        (LAYOUT + 'over = "xa"', "line 5: 'air' stands for 'a' already"),
        (LAYOUT + "over = 3", "line 5: Give its letters in quotes"),
        (LAYOUT + 'over = "x y"', "line 5: Write letters with no space"),
        (LAYOUT + 'over = "?"', r"line 5: '\?' is no letter"),
        (LAYOUT + 'air = "x"', "line 5: .* once"),
        (LAYOUT + '[keys]\nsent = "over"', "line 6: There is no key 'sent'. Did you mean 'send'"),
        (LAYOUT + '[keys]\nsend = "air"', "line 6: 'air' has another job"),
        ('[letters]\nair = "a"', "line 1: No word stands for the space"),
        ("", "It has no letters"),
        ('vocabulary = "none"\n' + LAYOUT, "line 1: There is no file 'none'"),
        ('vocabulary = "w"\n' + LAYOUT, "w, line 2: The layout has no 'B'"),
        ('vocabluary = "w"\n' + LAYOUT, "line 1: .*vocabulary"),
    ],
)
def test_a_mistake_is_given_its_line(tmp_path, text, complaint):
    with pytest.raises(TextError, match=complaint):
        load(tmp_path, text, w="Jane\nBen")


@pytest.mark.parametrize("name", ["m.arpa", "m.arpa.gz"])
def test_an_arpa_file_gives_the_probabilities_that_it_defines(tmp_path, name):
    raw = ARPA.replace("\n", "\r\n").encode()
    (path := tmp_path / name).write_bytes(gzip.compress(raw) if name.endswith("gz") else raw)
    ngrams = Ngrams(path)
    assert ngrams.probability("Sahne", ["<s>", "ja"]) == pytest.approx(10**-0.25, rel=1e-3)
    assert ngrams.probability("nein", ["ja"]) == pytest.approx(10 ** (-0.2 - 0.6), rel=1e-3)
    assert ngrams.probability("ja", ["doch"]) == pytest.approx(10**-0.5, rel=1e-3)
    assert ngrams.probability("doch") == 0


def test_another_language_is_spelt_by_its_own_model(tmp_path, writer):
    (path := tmp_path / "m.arpa").write_text(ARPA)
    person = writer(keypad=True, language_model=path).spell("ja sahne").wait(5)
    assert person.finals[0].text == "Ja Sahne"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("\\data\\", "", "no ARPA file"),
        ("-0.6", "0.6", "line 12: Write a log probability"),
        ("-0.6", "nan", "line 12: Write a log probability"),
        ("ja Sahne", "ja Milch", "line 16: Each word must stand once"),
        ("2=2", "2=3", "line 18: There are 2 2-grams"),
        ("\\end\\", "", "cut short"),
    ],
)
def test_a_bad_arpa_file_is_given_its_line(tmp_path, old, new, complaint):
    with pytest.raises(TextError, match=complaint):
        Speller(load(tmp_path, 'language_model = "m"\n' + LAYOUT, m=ARPA.replace(old, new)))
