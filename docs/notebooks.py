"""Run the notebooks, and store their outputs for readers. Run it with ``make notebooks``."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"


def _is_for_readers(output: nbformat.NotebookNode) -> bool:
    """Leave out messages and progress bars, which belong to one machine."""
    text = output.get("data", {}).get("text/plain")
    return output.get("name") != "stderr" and text not in ("", "Output()")


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(FOLDER.glob("*.ipynb"))):
        notebook = nbformat.read(path, as_version=4)
        kept = dict(notebook.metadata)
        NotebookClient(
            notebook, record_timing=False, resources={"metadata": {"path": FOLDER}}
        ).execute()
        notebook.metadata = nbformat.from_dict(kept)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [each for each in cell.outputs if _is_for_readers(each)]
        text = nbformat.writes(notebook) + "\n"
        if samples := os.environ.get("KLOEPY_SAMPLES"):
            text = text.replace(str(Path(samples).resolve()), "samples")
        path.write_text(text, encoding="utf-8")
