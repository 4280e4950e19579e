"""The standards' tables, and those of pncray's own codes."""

from functools import cache
from pathlib import Path


@cache
def sections(name: str) -> dict[str, list[list[str]]]:
    """The words of each line, under each [heading] of a table's file."""
    found: dict[str, list[list[str]]] = {}
    for line in Path(__file__).with_name(f"{name}.txt").read_text("ascii").splitlines():
        if line.startswith("["):
            lines = found[line.strip("[]")] = []
        elif not line.startswith("#"):
            lines.append(line.split())
    return found


def lifted(base: list[list[str]], z: int, shift_set: int = 0) -> list[list[int]]:
    """The checks. A shift s puts the 1 of row i in column (i + s) mod z."""
    checks = []
    for line in base:
        entries = [(int(c), s.split(",")) for c, _, s in (word.partition(":") for word in line)]
        blocks = [(column * z, int(shifts[shift_set % len(shifts)])) for column, shifts in entries]
        checks += [[start + (i + shift) % z for start, shift in blocks] for i in range(z)]
    return checks
