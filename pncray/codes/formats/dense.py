"""A table of 0 and 1, with commas, semicolons, blanks or nothing between them."""

import re

from pncray.codes.code import Code
from pncray.codes.formats.lines import LineError, Lines
from pncray.codes.matrix import Matrix, check_size

_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")
# One semicolon may end a row, as in MATLAB.
_EMPTY_CELL = re.compile(r"^\s*[,;]|[,;]\s*[,;]|,\s*$|\d;.*;\s*$|\d\t\t+\d")


def parse_dense(lines: Lines) -> Code:
    for number, line in enumerate(lines.raw, 1):
        if error := _SPREADSHEET_ERROR.search(line):  # It would pass for a comment.
            raise LineError(number, f"{error[0]!r} is not 0 or 1")
    if lines.peek()[:1] == ["sep="]:  # Excel's hint at the separator
        lines.words("the first row")
    rows: list[list[int]] = []
    n = 0
    while not rows or lines.peek():
        words = lines.words("the first row")
        if _EMPTY_CELL.search(lines.text):
            raise lines.error("a cell is empty, or the line ends in a separator")
        bits = [lines.bit(word) for word in (words[0] if len(words) == 1 else words)]
        n = n or len(bits)
        if len(bits) != n:
            raise lines.error(f"this row has {len(bits)} entries, but the first has {n}")
        rows.append([column for column, bit in enumerate(bits) if bit])
        with lines.blamed():
            check_size(len(rows), n)
    return Code(Matrix.from_rows(n, rows))
