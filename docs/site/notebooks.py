"""Runs notebooks, and stores their tables and figures in them. `make notebooks` runs it."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

RESULTS = Path("build/notebooks")
"""Their jobs' results, which a later run takes as they are."""


def is_kept(output, cell):
    """A run's progress and warnings say nothing of the findings, and may name local files."""
    if output.output_type == "stream":
        return output.name == "stdout" and "pncray.run(" not in cell.source
    return output.output_type == "execute_result" or "image/png" in output.data


if __name__ == "__main__":
    RESULTS.mkdir(parents=True, exist_ok=True)
    for path in sys.argv[1:]:
        notebook = nbformat.read(path, 4)
        resources = {"metadata": {"path": RESULTS}}
        NotebookClient(notebook, record_timing=False, resources=resources).execute()
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            cell.outputs = [output for output in cell.outputs if is_kept(output, cell)]
        nbformat.write(notebook, path)
