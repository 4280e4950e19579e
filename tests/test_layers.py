import subprocess
import sys
from pathlib import Path

from support import ROOT

import pncray


def test_imports_point_one_way():
    linter = Path(sys.executable).with_name("lint-imports")
    done = subprocess.run([linter, "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_a_notebook_needs_no_ray():
    code = """
import sys, pncray
from pncray import *
make_decoder(make_code("hamming", n=7)).decode(Channel().llr([2] * 7, 0))
bounds.exponent(0.5, 0)
assert "ray" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(hasattr(pncray, name) for name in pncray.__all__)
