"""Reads an actions file, and holds it against a model. Each mistake is given its line."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from phonate.actions.action import PASSWORD_VARIABLE, Action, ActionError
from phonate.actions.command import LABEL, Command
from phonate.actions.gate import Conditions
from phonate.actions.keyboard import Hold, Keys, Typing
from phonate.actions.mqtt import Broker, Publish
from phonate.actions.sound import Phrase, Play, Sentence
from phonate.actions.voices import find_voice
from phonate.errors import PhonateError
from phonate.schema import Between, build
from phonate.toml_file import TomlFile, beside, known_word

Seconds = Annotated[float, Between(0.1, 86_400)]
FOR_TEXT = ("say", "type", "keys", "run", "mqtt", "timeout_seconds")


@dataclass(frozen=True)
class MessageTable:
    topic: str
    payload: str = LABEL


@dataclass(frozen=True)
class WordTable:
    say: str = ""
    play: str = ""
    keys: str = ""
    type: str = ""
    hold: str = ""
    run: tuple[str, ...] = ()
    mqtt: MessageTable = MessageTable("")
    timeout_seconds: Seconds = 10.0
    confirm: str | None = None
    always: bool = False


@dataclass(frozen=True)
class BrokerTable:
    host: str = "localhost"
    port: Annotated[int, Between(1, 65535)] | None = None
    username: str | None = None
    tls: bool = False
    ca_file: str | None = None
    client_id: str | None = None


@dataclass(frozen=True)
class TopTable:
    words: dict = field(default_factory=dict)
    text: dict = field(default_factory=dict)
    wake: str | None = None
    wake_seconds: Seconds = 10.0
    confirm_seconds: Seconds = 5.0
    voice: str | None = None
    mqtt: dict = field(default_factory=dict)


class ActionFile:
    def __init__(self, path: Path, words: Sequence[str], tells_releases: bool) -> None:
        """`words` are the model's labels that can raise an event."""
        self._file = file = TomlFile(path, ActionError)
        self._folder, self._words = path.absolute().parent, words
        self._tells_releases = tells_releases
        self._places: dict[tuple[str, ...], str] = {}
        self._refuse_passwords(file.data)
        with file.at():
            top = build(TopTable, file.data)
            if not (top.words or top.text):
                raise ActionError('It has no words. Add one, as in [words.yes] and say = "Yes".')
        self._voice, self._broker = find_voice(top.voice, self._folder), self._broker_of(top.mqtt)
        wake = None if top.wake is None else self._word(top.wake, "wake")

        self.actions: dict[str, list[Action]] = {}
        self._keys: dict[Action, tuple[str, ...]] = {}
        confirms, always = {}, set()
        for name, written in top.words.items():
            word, table = self._word(name, "words", name), self._table_of(name, written)
            self.actions[word] = self._actions_of(word, table, ("words", name), written)
            if table.confirm is not None:
                confirms[word] = self._word(table.confirm, "words", name, "confirm")
            if table.always:
                always.add(word)
        self.conditions = Conditions(wake, top.wake_seconds, confirms, top.confirm_seconds, always)
        self._text, self._text_table = top.text, self._table_for_text(top.text)
        self.says_messages = "say" in top.text
        if top.text:  # so that a mistake or a lack is named now
            self._actions_of("Example", self._text_table, ("text",), top.text)

    def for_message(self, text: str) -> list[Action]:
        """The actions of [text], for one spelt message."""
        makers = self._makers(text, self._text_table, Sentence)
        return [makers[key]() for key in self._text if key in makers]

    def refuse(self, words: Collection[str], why: str) -> None:
        """These words have another job."""
        for keys, word in self._places.items():
            if word in words:
                with self._file.at(*keys):
                    raise ActionError(f"'{word}' {why}. Choose another word.")

    def __iter__(self) -> Iterator[Action]:
        return iter(self._keys)

    def lacks(self) -> list[str]:
        """What this computer would need, each thing with the first line that asks for it."""
        checks = [(action.check, keys) for action, keys in self._keys.items()]
        if "voice" in self._file.data:
            checks.insert(0, (self._voice.check, ("voice",)))
        places: dict[str, tuple[str, ...]] = {}
        for check, keys in checks:
            try:
                check()
            except PhonateError as error:
                places.setdefault(str(error), keys)
        return [f"{self._file.place(*keys)}: {lack}" for lack, keys in places.items()]

    def _refuse_passwords(self, table: Mapping[str, Any], *keys: str) -> None:
        """First of all, since other errors repeat the value that they find."""
        for key, value in table.items():
            is_address = (*keys, key) in (("mqtt",), ("mqtt", "host"))
            in_address = is_address and isinstance(value, str) and "@" in value
            if in_address or (key == "password" and keys != ("words",)):
                with self._file.at(*keys, key):
                    raise ActionError(
                        f"Keep the login out of this file. Set {PASSWORD_VARIABLE} in the "
                        "environment, and give a username under [mqtt]."
                    )
            if isinstance(value, dict):
                self._refuse_passwords(value, *keys, key)

    def _word(self, name: str, *keys: str) -> str:
        with self._file.at(*keys):
            return self._places.setdefault(keys, known_word(name, self._words))

    def _broker_of(self, written: dict[str, Any]) -> Broker:
        with self._file.at("mqtt"):
            table = build(BrokerTable, written)
        with self._file.at("mqtt", "host"):
            if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[\w:.%]*", table.host):
                raise ActionError("Give only a name or an address. 'port' and 'tls' are keys too.")
        tls = table.tls or table.ca_file is not None
        ca_file = beside(self._folder, table.ca_file) if table.ca_file else None
        port = table.port or (8883 if tls else 1883)
        return Broker(table.host, port, table.username, tls, ca_file, table.client_id)

    def _table_of(self, name: str, written: Any) -> WordTable:
        with self._file.at("words", name):
            if not isinstance(written, dict):
                raise ActionError(f'Give it a table: [words."{name}"], and under that say = "...".')
        for key, mistake in _mistakes(written, self._tells_releases):
            with self._file.at("words", name, key):
                raise ActionError(mistake)
        with self._file.at("words", name):
            return build(WordTable, written)

    def _table_for_text(self, written: Mapping[str, Any]) -> WordTable:
        for key in written.keys() - FOR_TEXT:
            with self._file.at("text", key):
                raise ActionError(f"A message cannot have '{key}'. Use: {', '.join(FOR_TEXT)}.")
        for key, mistake in _mistakes(written, self._tells_releases):
            with self._file.at("text", key):
                raise ActionError(mistake)
        with self._file.at("text"):
            return build(WordTable, _with_label(written))

    def _makers(
        self, word: str, table: WordTable, phrase: type[Phrase]
    ) -> dict[str, Callable[[], Action]]:
        def filled(text: str) -> str:
            return text.replace(LABEL, word)

        message = table.mqtt
        return {
            "say": lambda: phrase(filled(table.say), self._voice),
            "play": lambda: Play(beside(self._folder, filled(table.play))),
            "keys": lambda: Keys(table.keys),
            "type": lambda: Typing(filled(table.type)),
            "hold": lambda: Hold(table.hold),
            "run": lambda: Command(table.run, word, self._folder, table.timeout_seconds),
            "mqtt": lambda: Publish(self._broker, filled(message.topic), filled(message.payload)),
        }

    def _actions_of(
        self, word: str, table: WordTable, place: tuple[str, ...], written: Mapping[str, Any]
    ) -> list[Action]:
        """In the order in which they are written, but a hold last, as it keeps the keyboard."""
        makers, actions = self._makers(word, table, Phrase), []
        for key in sorted(filter(makers.__contains__, written), key="hold".__eq__):
            with self._file.at(*place, key):
                actions.append(makers[key]())
            self._keys[actions[-1]] = *place, key
        with self._file.at(*place):
            if not actions:
                kinds = ", ".join(makers)
                raise ActionError(f"'{place[-1]}' does nothing. Give it one of: {kinds}.")
        return actions


def _with_label(value: Any) -> Any:
    """In [text], {text} stands where {label} does for a word."""
    if isinstance(value, dict):
        return {key: _with_label(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_with_label, value))
    return value.replace("{text}", LABEL) if isinstance(value, str) else value


def _mistakes(written: Mapping[str, Any], tells_releases: bool) -> list[tuple[str, str]]:
    """Those that the types alone would miss or explain badly, each after its key."""
    found = [
        (key, f"'{key}' is for the whole file. Move it above the first [table].")
        for key in ("wake", "wake_seconds", "confirm_seconds", "voice")
        if key in written
    ]
    if isinstance(written.get("run"), str):
        found.append(("run", 'No shell is used, so give a list, as in run = ["lamp", "toggle"].'))
    if "say" in written and "play" in written:
        found.append(("play", "A word makes one sound. Keep either 'say' or 'play'."))
    if "hold" in written:
        if not isinstance(written["hold"], str):
            found.append(("hold", 'Name the key to hold, as in hold = "shift".'))
        if "confirm" in written:
            found.append(("hold", "A word has ended by the time it is confirmed. Use 'keys'."))
        if not tells_releases:
            found.append(("hold", "This model cannot tell when a word ends. Train it again."))
    return found
