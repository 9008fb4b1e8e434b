"""Run notebooks, and store them with their outputs:  python tools/run_notebooks.py notebooks/*.ipynb"""

import base64
import io
import sys
from tempfile import TemporaryDirectory

import nbclient
import nbformat
from PIL import Image


def smaller(png: str) -> str:
    """Plots have few colours, so a palette takes a third of the space."""
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        packed := io.BytesIO(), "png", optimize=True
    )
    return base64.b64encode(packed.getvalue()).decode()


for path in sys.argv[1:]:
    with TemporaryDirectory() as folder:
        notebook = nbclient.execute(nbformat.read(path, 4), cwd=folder, record_timing=False, timeout=900)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = smaller(output.data["image/png"])
    notebook.metadata.language_info.pop("version", None)
    nbformat.write(notebook, path)
