"""Errors a user can act on. Each message names the cause and the cure."""


class PhonateError(Exception):
    """Base of the errors that the command line prints without a traceback."""


class ModelError(PhonateError):
    """A model file is damaged, too new, or does not fit the source."""


class RecipeError(PhonateError):
    """A recipe is malformed or does not fit the recordings."""


class RecordingError(PhonateError):
    """A recording or a table cannot be read or written as asked."""


class SourceError(PhonateError):
    """An amplifier, or the link to it, is at fault."""
