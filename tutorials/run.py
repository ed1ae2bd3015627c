"""Execute the notebooks: python tutorials/run.py [--save] [NOTEBOOK ...]."""

import argparse
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent


def run(path, save):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": HERE}}, record_timing=False).execute()
    if save:
        for cell in notebook.cells:
            if cell.cell_type == "code":
                # Warnings and progress bars show paths and speeds of the machine that ran them.
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(HERE.glob("*.ipynb")))
    parser.add_argument("--save", action="store_true", help="store the outputs in the notebooks")
    arguments = parser.parse_args()
    for path in arguments.notebooks:
        start = time.perf_counter()
        run(path, arguments.save)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
