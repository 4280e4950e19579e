"""Lines of numbers, read in order, with errors that say where."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pncray.errors import InputError

_COMMENT = re.compile(r"#|%|//")
_SEPARATORS = str.maketrans({",": " ", ";": " ", '"': " ", "\N{MINUS SIGN}": "-"})
_INTEGER = re.compile(r"([+-]?[0-9]{1,18})(\.0*)?")


class LineError(InputError):
    def __init__(self, line: int, cause: object) -> None:
        super().__init__(f"line {line}: {cause}")


class Lines:
    """The lines that hold something, without their comments."""

    def __init__(self, text: str) -> None:
        self.raw = text.split("\n")
        self.number = 1
        """Of the line taken last."""
        self._rest = self._scan()
        self._next = next(self._rest, None)

    def _scan(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(self.raw, 1):
            if words := _COMMENT.split(line, maxsplit=1)[0].translate(_SEPARATORS).split():
                yield number, words

    @property
    def text(self) -> str:
        """The line taken last, without its comment."""
        return _COMMENT.split(self.raw[self.number - 1], maxsplit=1)[0]

    def peek(self) -> list[str]:
        """The next line's words; none at the end of the file."""
        return self._next[1] if self._next else []

    def words(self, what: str) -> list[str]:
        if self._next is None:
            raise self.error(f"the file ends before {what}; is it truncated?")
        self.number, words = self._next
        self._next = next(self._rest, None)
        return words

    def integers(self, what: str, count: int | None = None) -> list[int]:
        values = [self.integer(word) for word in self.words(what)]
        if count is not None and len(values) != count:
            raise self.error(f"expected {count} numbers for {what}, found {len(values)}")
        return values

    def integer(self, word: str) -> int:
        if match := _INTEGER.fullmatch(word):
            return int(match[1])
        raise self.error(f"{word[:30]!r} is not a whole number of up to 18 digits")

    def bit(self, word: str) -> int:
        try:
            return (0.0, 1.0).index(float(word))
        except ValueError:
            raise self.error(f"{word[:30]!r} is not 0 or 1") from None

    def finish(self) -> None:
        if self.peek():
            self.words("its end")
            raise self.error("the matrix has ended, but the file goes on")

    def error(self, cause: object) -> LineError:
        return LineError(self.number, cause)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Lay a general error at the line taken last."""
        try:
            yield
        except InputError as error:
            raise self.error(error) from None
