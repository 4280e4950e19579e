"""A table of 0 and 1, with commas, semicolons, blanks or nothing between them."""

from pncray.codes.code import Code
from pncray.codes.formats.lines import Lines
from pncray.codes.matrix import Matrix, check_size


def parse_dense(lines: Lines) -> Code:
    if lines.peek()[:1] == ["sep="]:  # Excel's hint at the separator
        lines.words("the first row")
    rows: list[list[int]] = []
    n = 0
    while not rows or lines.peek():
        words = lines.words("the first row")
        bits = [lines.bit(word) for word in (words[0] if len(words) == 1 else words)]
        n = n or len(bits)
        if len(bits) != n:
            raise lines.error(f"this row has {len(bits)} entries, but the first has {n}")
        rows.append([column for column, bit in enumerate(bits) if bit])
        with lines.blamed():
            check_size(len(rows), n)
    return Code(Matrix.from_rows(n, rows))
