"""Events spoken aloud: by espeak-ng on Linux, and by the system's own voices elsewhere."""

import re
import shutil
import subprocess
import tempfile
import time
import unicodedata
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from phonate.console import suggest, warn
from phonate.decoder import Frame
from phonate.errors import PhonateError
from phonate.outputs import Output
from phonate.outputs.relay import Relay
from phonate.outputs.wake_word import WakeWord
from phonate.system import sound, speech
from phonate.system.processes import APART
from phonate.text import Text

STALE_S = 3.0
"""A word that has waited this long for those before it is no longer what the person is saying."""
LONGEST_S, SLOWEST_LETTERS_A_SECOND = 15.0, 8
ADD_VOICE = "Add one in the system's speech settings."
VOICE_OF_SCRIPT = {
    "ARABIC": "ar",
    "ARMENIAN": "hy",
    "BENGALI": "bn",
    "CJK": "cmn-latn-pinyin",  # in 1.51, plain cmn reads its own pinyin as English
    "CYRILLIC": "ru",
    "DEVANAGARI": "hi",
    "ETHIOPIC": "am",
    "GEORGIAN": "ka",
    "GREEK": "el",
    "GUJARATI": "gu",
    "GURMUKHI": "pa",
    "HANGUL": "ko",
    "HEBREW": "he",
    "HIRAGANA": "ja",
    "KANNADA": "kn",
    "KATAKANA": "ja",
    "MALAYALAM": "ml",
    "MYANMAR": "my",
    "ORIYA": "or",
    "SINHALA": "si",
    "TAMIL": "ta",
    "TELUGU": "te",
    "THAI": "th",
}
"""The English voice would spell these out, letter by letter."""
VOICE_OF_LETTERS = {
    "ur": "ٹڈڑںھہے",
    "fa": "پچژگکی",
    "kk": "әғқңөұүһ",
    "uk": "ґєії",
    "sr": "ђјљњћџ",
}
"""Letters that their script's usual voice lacks. An earlier language has some of a later one's."""


def plain_text(label: str) -> str:
    """espeak-ng and macOS read [[...]] as commands, and espeak-ng a control character too."""
    return "".join(" " if c in "[]_" or unicodedata.category(c) == "Cc" else c for c in label)


def voice_for(label: str) -> str:
    letters = unicodedata.normalize("NFKC", label).lower()
    for voice, own in VOICE_OF_LETTERS.items():
        if set(own) & set(letters):
            return voice
    voices = [VOICE_OF_SCRIPT[script] for script in _scripts(letters) if script in VOICE_OF_SCRIPT]
    return "ja" if "ja" in voices else next(iter(voices), "en")


def _scripts(text: str) -> list[str]:
    return [unicodedata.name(letter, "").partition(" ")[0] for letter in text]


def misreads(text: str, voice: str) -> bool:
    """By its phonemes: a voice skips the letters that it lacks, or names them in English."""
    scripts = _scripts(text := unicodedata.normalize("NFKC", text))
    foreign = "".join(c for c, script in zip(text, scripts, strict=True) if script != "LATIN")
    if not any(unicodedata.category(c) in ("Lo", "Ll", "Lu") for c in foreign):
        return False
    if (voice == "ja" and "CJK" in scripts) or voice == "th":
        return True  # 1.51 skips kanji, and garbles Thai vowels
    phonemes = subprocess.run(
        [find_espeak(), "-q", "-x", "-v", voice, "-b", "1", "--stdin"],
        input=(plain_text(foreign) + "\n").encode(errors="replace"),
        capture_output=True,
    ).stdout
    return not phonemes.strip() or bool(re.search(rb"\(en\)|l[',]?[eE]t[@3]", phonemes))


def warn_of_misreadings(texts: Iterable[str], voice: str | None) -> None:
    if speech.BUILT_IN:
        foreign = [text for text in texts if not voice and voice_for(text) != "en"]
        if unread := [text for text in foreign if not speech.find_voice(voice_for(text))]:
            warn(f"No installed voice can read {', '.join(unread)}. {ADD_VOICE}")
    elif misread := [text for text in texts if misreads(text, voice or voice_for(text))]:
        warn(
            f"espeak-ng cannot read {', '.join(misread)} with this voice. Choose another voice, or "
            "use --actions to spell out or play what should be heard."
        )


def check_voice(voice: str | None) -> None:
    """Refuse if this computer cannot speak, or lacks the voice."""
    if not speech.BUILT_IN:
        find_espeak(voice)
        return
    try:
        installed = speech.voices()
    except OSError:
        installed = {}
    if not installed:
        raise PhonateError(f"This computer has no voice to speak with. {ADD_VOICE}")
    if voice and not speech.find_voice(voice):
        raise PhonateError(f"This computer has no voice '{voice}'. {suggest(voice, installed)}")


def speaker(text: str, voice: str | None, into: Path | None = None) -> list[str]:
    """The command that says `text`, which it reads from stdin, so that it cannot be an option."""
    if speech.BUILT_IN:
        usual = not voice and voice_for(text) == "en"  # Latin letters: the person's own setting
        return speech.speaker(None if usual else speech.find_voice(voice or voice_for(text)), into)
    wave = ["-w", str(into)] if into else []
    return ["espeak-ng", "-v", voice or voice_for(text), "-b", "1", "-z", *wave, "--stdin"]


def find_espeak(voice: str | None = None) -> str:
    """The program's path, or a refusal if it or the voice is missing."""
    program = shutil.which("espeak-ng")
    if not program:
        raise PhonateError(
            "Speech needs the espeak-ng package. On Debian, Ubuntu or Raspberry Pi OS, run: "
            "sudo apt install espeak-ng"
        )
    if voice is not None:
        tried = subprocess.run([program, "-q", "-v", voice], input=b"", capture_output=True)
        if tried.returncode:
            raise PhonateError(f"espeak-ng has no voice '{voice}'. See: espeak-ng --voices")
    return program


class Say(Output):
    """Speaks one word at a time, in order, from a thread of its own."""

    says_messages = True

    def __init__(
        self,
        voice: str | None = None,
        live: bool = True,
        warn: Callable[[str], None] = warn,
        unsaid: Collection[str] = (),
        wake: WakeWord | None = None,
    ) -> None:
        """Unless `live`, decoding waits for each word, and none is dropped but the `unsaid`."""
        check_voice(voice)
        self._voice, self._live, self._warn = voice, live, warn
        self._relay = Relay(LONGEST_S)
        self._unsaid, self._wake = unsaid, wake or WakeWord()
        self._stale = 0
        self._interrupted_s = 0.0
        self._warned = False

    @property
    def dropped(self) -> int:
        return self._relay.dropped + self._stale

    def write(self, frame: Frame) -> None:
        event = frame.event
        if event and self._wake.hear(event.label, event.time) and event.label not in self._unsaid:
            self._queue(event.label, frame.age_s)

    def write_text(self, text: Text) -> None:
        if text.spoken and self.says_messages:
            self._queue(text.text, 0)

    def _queue(self, words: str, age_s: float) -> None:
        if self._live:
            self._relay.submit(self._say_if_recent, (words, time.monotonic() - age_s))
        else:
            self._say(words)

    def interrupt(self) -> None:
        self._wake.sleep()
        self._interrupted_s = time.monotonic()

    def _say_if_recent(self, word: tuple[str, float]) -> None:
        label, decoded_s = word
        if time.monotonic() - decoded_s > STALE_S:
            self._stale += 1
        elif decoded_s > self._interrupted_s:
            self._say(label)

    def _say(self, label: str) -> None:
        text = plain_text(label) + "\n"
        if not sound.device():
            self._run(speaker(label, self._voice), len(text), text)
            return
        with tempfile.TemporaryDirectory(prefix="phonate-") as folder:
            if self._run(
                speaker(label, self._voice, path := Path(folder, "word.wav")), len(text), text
            ):
                self._run(sound.player(path), len(text))

    def _run(self, command: list[str], length: int, text: str = "") -> bool:
        try:
            done = subprocess.run(
                command,
                input=text,
                encoding="utf-8",
                errors="replace",
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                timeout=LONGEST_S + length / SLOWEST_LETTERS_A_SECOND,
                **APART,  # so that Ctrl-C does not cut the last word short
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            cause = str(error)
        else:
            # With no sound card espeak-ng complains, but exits with 0.
            last = done.stderr.strip().rpartition("\n")[2]
            if not (done.returncode or last.lower().startswith("error")):
                return True
            cause = last or f"exit status {done.returncode}"
        if not self._warned:
            self._warned = True
            self._warn(f"A word could not be spoken ({cause}). {sound.cure()}")
        return False

    def close(self) -> None:
        self._relay.close()
