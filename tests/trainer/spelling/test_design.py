from itertools import pairwise
from string import ascii_lowercase

import numpy as np
import pytest

from phonate import PhonateError
from phonate.text import Layout
from phonate_trainer.spelling.confusions import Confusions
from phonate_trainer.spelling.design import design
from phonate_trainer.spelling.layout_file import LayoutFile
from phonate_trainer.spelling.letters import Letters

DIGITS = "zero one two three four five six seven eight nine".split()  # noqa: SIM905
NATO = (  # noqa: SIM905
    "alfa bravo charlie delta echo foxtrot golf hotel india juliett kilo lima mike november oscar "
    "papa quebec romeo sierra tango uniform victor whiskey xray yankee zulu"
).split()
ARPA = "\\data\\\nngram 1=9\n\\1-grams:\n-1 <s>\n-1 </s>\n{}\\end\\\n".format(
    "".join(f"-1 {word}\n" for word in ("да", "нет", "вода", "дом", "сон", "сын", "хлеб"))
)


@pytest.fixture(scope="module")
def english():
    return Letters.of(None)


def confusions(words, *mixed, missed=(), unmeant=()):
    """The words of each pair in `mixed` are taken for each other four times in ten."""
    shares = np.diag([0.5 if word in missed else 0.98 for word in words])
    for pair in mixed:
        places = [words.index(word) for word in pair]
        shares[np.ix_(places, places)] = [[0.6, 0.4], [0.4, 0.6]]
    return Confusions(tuple(words), shares, np.isin(words, unmeant) / 2)


def test_the_surest_words_are_the_space_and_the_keys(english):
    mixed = ("zero", "one"), ("two", "three")
    heard = confusions(DIGITS, *mixed, missed=["four", "five"], unmeant=["six"])
    layout = design(heard, english)
    [space] = [word for word, group in layout.letters.items() if group == " "]
    assert {space, layout.keys["delete"], layout.keys["send"]} == {"seven", "eight", "nine"}
    assert "".join(layout.letters.values()) == ascii_lowercase + " "


def test_the_word_most_like_the_space_is_no_key(english):
    shares = np.diag(np.linspace(0.99, 0.9, 10))
    shares[0, 1] = 0.001
    layout = design(Confusions(tuple(DIGITS), shares, np.zeros(10)), english)
    assert (layout.letters["zero"], layout.keys) == (" ", {"delete": "two", "send": "three"})


def test_confused_words_get_letters_that_the_language_tells_apart():
    clashes = np.zeros((6, 6))
    for one, other in [
        *pairwise(range(6)),
        (0, 2),
        (0, 3),
        (0, 4),
        (1, 5),
        (2, 5),
        (3, 5),
        (1, 3),
        (1, 4),
        (2, 4),
    ]:
        clashes[one, other] = clashes[other, one] = 0.1
    heard = confusions(DIGITS[:7], ("two", "three"))
    layout = design(heard, Letters("abcdef", np.ones(6), clashes))
    assert {layout.letters["two"], layout.letters["three"]} == {"a", "f"}


def test_a_spelling_alphabet_and_a_named_key_keep_their_meanings(english):
    words = [*NATO, "Space", "enter", "back", "banana", "help"]
    layout = design(confusions(words, ("alfa", "echo")), english, reserve=["help"])
    assert layout.letters == dict(zip(NATO, ascii_lowercase, strict=True)) | {"Space": " "}
    assert layout.keys == {"delete": "back", "send": "enter", "next": "banana"}


def test_an_unsure_word_loses_its_plain_meaning_and_gets_no_other_key(english):
    words = [*NATO, "space", "enter", "back", "banana"]
    heard = confusions(words)
    heard.shares[26, 26] = 0.1
    layout = design(heard, english)
    assert layout.letters["banana"] == " " and "space" not in layout.words


def test_a_new_layout_keeps_the_old_one_its_words_and_its_language(tmp_path):
    words = ['say "no"', "はい", "a.b", "line\nbreak", "del\x7f", "x = 1", "[keys]", "#", "\\"]
    (tmp_path / "ru.arpa").write_text(ARPA, "utf-8")
    (tmp_path / "names.txt").write_text("Нева", "utf-8")
    old = 'vocabulary = "names.txt"\nlanguage_model = "ru.arpa"\n[letters]\nup = "a"\n'
    (path := tmp_path / "layout.toml").write_text(old)
    written, read = LayoutFile.at(path).write(confusions(words), ()), Layout.load(path, words)
    assert (read.letters, read.keys) == (written.letters, written.keys)
    assert read.alphabet == "".join(sorted(set("данетводадомсонсынхлеб"))) and read.vocabulary
    assert (tmp_path / "layout.previous.toml").read_text() == old


def test_mistakes_name_their_cure(english, tmp_path):
    with pytest.raises(PhonateError, match=r"only 5\. Record more words, or reserve fewer"):
        design(confusions(DIGITS[:6]), english, ["one"])
    with pytest.raises(PhonateError, match="Did you mean 'seven'"):
        design(confusions(DIGITS), english, ["sven"])
    (recipe := tmp_path / "mine.toml").write_text("[[bands]]\nhz = [20, 50]\n")
    with pytest.raises(PhonateError, match="is no layout"):
        LayoutFile.at(recipe)
