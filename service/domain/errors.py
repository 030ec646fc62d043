"""The two ways in which work can go wrong, each worded for the person who must put it right."""


class BadInput(Exception):
    """A file, option or setting that cannot be used. The message names the place and the remedy."""


class Failure(Exception):
    """An operation that failed although its input was good, such as a database that is down."""


class Sentence(str):
    """English text that remembers its wording and gaps, so that `Language.tell` can say it in another.

    For code that does not know who will read it. The wording is a literal, and a gap may be a Sentence too.
    """

    wording: str
    gaps: dict[str, object]

    def __new__(cls, wording: str, /, **gaps: object) -> "Sentence":
        sentence = super().__new__(cls, wording.format(**gaps))
        sentence.wording, sentence.gaps = wording, gaps
        return sentence

    def __reduce__(self) -> tuple[object, ...]:
        return str.__new__, (Sentence, str(self)), vars(self)  # braces in a user's name are no gaps
