"""MacKay's alist format: sizes, largest degrees, degrees, then each column's and row's ones."""

from pncray.codes.code import Code
from pncray.codes.formats.lines import LineError, Lines
from pncray.codes.matrix import Matrix, check_size

# Comments that carry what the format cannot. They are written only when needed.
_COLUMNS_FIRST = "# columns first"
_PUNCTURED = "# punctured:"


def parse_alist(lines: Lines) -> Code:
    """The longer side holds the bits, whichever comes first."""
    first, second = lines.integers("the two sizes", 2)
    with lines.blamed():
        check_size(first, second)
    lines.integers("the two largest degrees", 2)
    if len(lines.peek()) == second:
        first, second = second, first  # Some files swap the sizes and nothing else.
    as_written = first >= second or _COLUMNS_FIRST in map(str.strip, lines.raw)
    side, other_side = ("column", "row") if as_written else ("row", "column")

    degrees = _degrees(lines, side, first, second)
    other_degrees = _degrees(lines, other_side, second, first)
    lists, where = _lists(lines, side, degrees, second)
    other_lists, other_where = _lists(lines, other_side, other_degrees, first)
    lines.finish()

    matrix = Matrix.from_rows(first, other_lists)
    for index, (given, implied) in enumerate(zip(lists, matrix.transposed().rows(), strict=True)):
        if given != implied:
            odd = min(set(given) ^ set(implied))
            raise LineError(
                where[index],
                f"the lists of {side} {index + 1} and of {other_side} {odd + 1} "
                f"(line {other_where[odd]}) disagree on whether they meet",
            )
    return Code(matrix if as_written else matrix.transposed(), _punctured(lines))


def _degrees(lines: Lines, side: str, count: int, largest: int) -> list[int]:
    degrees: list[int] = []
    first_line = 0
    while len(degrees) < count:
        more = lines.integers(f"the {count} {side} degrees")
        first_line = first_line or lines.number
        if min(more) < 0 or max(more) > largest:
            raise lines.error(f"a {side} degree is out of the range 0 to {largest}")
        degrees += more
    if len(degrees) != count:
        raise LineError(first_line, f"expected {count} {side} degrees from here on")
    with lines.blamed():
        check_size(count, largest, sum(degrees))
    return degrees


def _lists(
    lines: Lines, side: str, degrees: list[int], largest: int
) -> tuple[list[list[int]], list[int]]:
    """Each column's or row's ones, from 0, and the line that gave them."""
    lists, where = [], []
    for index, degree in enumerate(degrees, 1):
        # An empty list is a line of zeros when padded, and a blank line when not.
        blank = degree == 0 and set(lines.peek()) != {"0"}
        ones = [] if blank else sorted(filter(None, lines.integers(f"{side} {index}")))
        if ones and (ones[0] < 1 or ones[-1] > largest):
            odd = ones[0] if ones[0] < 1 else ones[-1]
            raise lines.error(f"index {odd} is out of the range 1 to {largest}")
        if len(set(ones)) != len(ones):
            raise lines.error(f"index {max(ones, key=ones.count)} is repeated")
        if len(ones) != degree:
            raise lines.error(f"{side} {index} has degree {degree}, but lists {len(ones)} ones")
        lists.append([one - 1 for one in ones])
        where.append(lines.number)
    return lists, where


def _punctured(lines: Lines) -> list[int]:
    for number, line in enumerate(lines.raw, 1):
        if line.lstrip().startswith(_PUNCTURED):
            lines.number = number
            return [lines.integer(word) - 1 for word in line.partition(":")[2].split()]
    return []


def format_alist(code: Code) -> str:
    """Columns first, padded with zeros."""
    sides = code.matrix.transposed().rows(), code.matrix.rows()
    widths = [max(map(len, side)) for side in sides]
    table = [[code.n, code.matrix.m], widths, *([len(ones) for ones in side] for side in sides)]
    for side, width in zip(sides, widths, strict=True):
        table += ([one + 1 for one in ones] + [0] * (width - len(ones)) for ones in side)
    text = [" ".join(map(str, numbers)) for numbers in table]
    if code.matrix.m > code.n:
        text.append(_COLUMNS_FIRST)
    if len(code.punctured):
        text.append(" ".join([_PUNCTURED, *map(str, code.punctured + 1)]))
    return "\n".join(text) + "\n"
