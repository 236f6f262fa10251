"""What a person who spells can count on."""

import numpy as np
import pytest


def test_a_message_grows_and_a_pause_ends_it(writer):
    person = writer().spell("i need wat")
    assert person.shown == "I need wat"
    assert not person.spell("er").wait(3.5).finals
    [final] = person.wait(1).finals
    assert (final.text, final.spoken) == ("I need water", True) and final.confidence > 0.9


def test_a_word_may_stand_for_several_letters(writer):
    [final] = writer(keypad=True).spell("i dont want to go home").wait(5).finals
    assert final.text == "I don't want to go home"


def test_a_wrong_a_lost_and_a_stray_utterance_are_mended_and_teach_what_was_meant(writer):
    person = writer().spell("please o").say({"b": 0.8, "p": 0.2}).spell("en the wi").wait(2)
    person.spell("d").say("x", presence=0.3).spell("ow").wait(5)
    assert [final.text for final in person.finals] == ["Please open the window"]
    assert person.taught[9] == "p" and 20 not in person.taught and len(person.taught) > 18


def test_a_doubt_is_shown_and_neither_spoken_nor_taught(writer):
    person = writer().say({"h": 0.5, "w": 0.5}).spell("e had a dog").wait(5)
    [final] = person.finals
    assert {final.text, final.alternatives[0]} == {"We had a dog", "He had a dog"}
    assert 0.3 < final.confidence < 0.8 and not final.spoken and not person.taught


def test_an_early_doubt_still_counts_at_the_end_of_a_long_message(writer):
    person = writer().say({"h": 0.5, "w": 0.5}).spell("e had a dog" + " and a cat" * 9).wait(5)
    assert 0.3 < person.finals[0].confidence < 0.8


@pytest.mark.parametrize("keypad", [False, True])
def test_chance_movements_make_no_spoken_message(writer, keypad):
    person, random = writer(keypad), np.random.default_rng(0)
    for _ in range(60):
        for word in random.choice(person.words, random.integers(1, 5)):
            person.say(str(word), presence=random.uniform(0.3, 1))
        person.wait(4.2)
    assert person.finals and not any(final.spoken for final in person.finals)


def test_with_a_send_key_only_what_is_shown_and_sent_is_spoken(writer):
    person = writer(keypad=True, keys=True).spell("call me").wait(60)
    assert not person.finals and person.shown == "Call me"
    assert not person.say({"send": 0.55, "abc": 0.45}, presence=0.2).finals
    [final] = person.say("send").say("send").finals
    assert (final.text, final.spoken) == ("Call me", True) and len(person.taught) == 7


def test_delete_takes_back_a_word_and_its_lessons(writer):
    person = writer(keys=True).spell("i am cold ").say("delete")
    assert person.shown == "I am"
    assert person.spell("ho").say("delete").spell("warm").say("send").finals[0].text == "I am warm"
    assert "".join(word[0] for word in person.taught.values()) == "isamswarm"


def test_accept_writes_the_predicted_word(writer):
    person = writer(keys=True).spell("thank you very m")
    assert person.texts[-1].prediction == "much"
    assert person.say("accept").spell("dear").shown == "Thank you very much dear"


def test_next_reaches_any_word_even_on_a_keypad(writer):
    person = writer(keypad=True, keys=True).spell("ask ")
    for count, letter in enumerate("zbyszko", 1):
        person.spell(letter)
        for _ in range(16):
            if person.shown != "Ask " + "zbyszko"[:count]:
                person.say("next")
    assert person.say("send").finals[0].text == "Ask zbyszko"


def test_a_word_that_no_list_holds_can_be_spelt(writer):
    assert writer().spell("call oluwaseun").wait(5).finals[0].text == "Call oluwaseun"


def test_own_names_count_for_more_and_keep_their_capitals(writer):
    def heard(**more):
        return writer(keypad=True, **more).spell("where is zoe").wait(5).finals[0].text

    assert heard(vocabulary=["Zoë"]) == "Where is Zoë" != heard()


def test_an_obscene_word_needs_clear_evidence(writer):
    doubtful = writer().spell("oh s").say({"h": 0.4, "u": 0.3, "p": 0.3}).say({"i": 0.5, "o": 0.5})
    assert not any("shit" in text.text for text in doubtful.spell("t").wait(5).texts)
    assert writer().spell("oh shit").wait(5).finals[0].text == "Oh shit"
    assert "fuck" not in str(writer(keys=True).spell("what the fu").texts)


def test_a_word_outside_the_layout_is_no_letter(writer):
    person = writer().say("help").wait(5).spell("it hu").say("help").spell("rts").wait(5)
    assert [final.text for final in person.finals] == ["It hurts"]


def test_a_restless_signal_neither_lengthens_a_message_nor_holds_it_open(writer):
    person = writer()
    for text in "thank you", "good night":
        person.spell(text)
        for word in "xqekr":
            person.say(word, presence=0.01, after_s=1)
    assert [final.text for final in person.finals] == ["Thank you", "Good night"]


def test_a_lost_signal_does_not_end_a_message(writer):
    assert not writer().spell("do not").wait(30, valid=False).finals


def test_a_message_that_is_cut_short_is_not_spoken(writer):
    [final] = writer().spell("i want to go").speller.finish()
    assert final.text == "I want to go" and not final.spoken


def test_a_message_has_a_limit(writer):
    [final] = writer().spell("all work and no play " * 25).finals
    assert 495 < len(final.text) < 505 and not final.spoken
