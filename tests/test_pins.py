"""constraints.txt is made with one Python, and has to install on all that the package takes."""

import tomllib
from importlib.metadata import distributions

from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from support import ROOT


def test_no_pin_needs_a_later_python_than_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    oldest = project["requires-python"].removeprefix(">=")
    pins = {canonicalize_name(line) for line in (ROOT / "constraints.txt").read_text().split()}
    pinned = [x for x in distributions() if canonicalize_name(f"{x.name}=={x.version}") in pins]
    needs = {x.name: SpecifierSet(x.metadata.get("Requires-Python", "")) for x in pinned}
    assert needs and [name for name, versions in needs.items() if oldest not in versions] == []
