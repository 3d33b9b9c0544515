"""Run the notebooks. `python -m tests.notebooks.execute` saves their new outputs.

With `IDENT_DATA` set, the fourth and the fifth run on a real cell. Numbers after the command choose notebooks.
"""

import base64
import io
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted((Path(__file__).resolve().parents[2] / "notebooks").glob("*.ipynb"))


def execute(path, folder):
    """The notebook with fresh outputs, run in this folder."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, timeout=900, record_timing=False, coalesce_streams=True, resources={"metadata": {"path": folder}}
    )
    return client.execute(env={name: value for name, value in os.environ.items() if name != "MPLBACKEND"})


def shrink(notebook):
    """The notebook with its plots in a palette, at a third of their size."""
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if png := output.get("data", {}).get("image/png"):
            picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
            picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
            output.data["image/png"] = base64.b64encode(smaller.getvalue()).decode()
    return notebook


if __name__ == "__main__":
    for each in (path for path in NOTEBOOKS if path.name[0] in sys.argv[1:] or not sys.argv[1:]):
        nbformat.write(shrink(execute(each, each.parent)), each)
        print(each.name)
