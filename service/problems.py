"""The two ways in which work can go wrong, each worded for the person who must put it right."""


class BadInput(Exception):
    """A file, option or setting that cannot be used. The message names the place and the remedy."""


class Failure(Exception):
    """An operation that failed although its input was good, such as a database that is down."""
