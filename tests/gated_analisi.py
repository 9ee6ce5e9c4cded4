"""`analisi`, held at a known block so that a test can disturb it there, with a log of the blocks computed.

A job's first attempt waits before its fifth block until the file GATE/open exists. Run with the Python that
has the package. BALLAST is a number of megabytes for each rank to hold.
"""

import os
import sys
import time
from pathlib import Path

FREE_BLOCKS = 4


def gated_options(gate, **variables):
    """The job options that tell this script its folder."""
    return {"environment_variables": {"GATE": str(gate), **variables}}


def gated_code(code, python, folder):
    """A code like `code` that runs this script."""
    from aiida_analisi.calculations.codes import register

    script = folder / "gated"
    script.write_text(f'#!/bin/sh\nexec "{python}" "{__file__}" "$@"\n')
    script.chmod(0o755)
    return register(code.computer, str(script), code.prepend_text, label="gated")


def waiting_ranks(gate):
    """The process ids of the ranks that wait at the gate."""
    return [int(path.suffix[1:]) for path in gate.glob("waiting.*")]


def computed_blocks(gate):
    """The index of every block that was computed and saved, over all attempts."""
    return sorted(map(int, (gate / "computed").read_text().split()))


def main():
    from aiida_analisi.cli.analisi import main as analisi
    from aiida_analisi.compute.engine.checkpoint import Checkpoint

    gate, recall = Path(os.environ["GATE"]), Checkpoint.recall
    ballast = b"x" * (int(os.environ.get("BALLAST", 0)) * 2**20)
    resumed = "resume_from" in Path(sys.argv[-1]).read_text()

    def gated(self, index, measure, team):
        if index >= FREE_BLOCKS and not resumed:
            (gate / f"waiting.{os.getpid()}").touch()
            while gate.is_dir() and not (gate / "open").exists():
                time.sleep(0.1)
        measured = recall(self, index, measure, team)
        if measured is not None and not measured.resumed:
            with (gate / "computed").open("a") as log:
                log.write(f"{index}\n")
        return measured

    Checkpoint.recall = gated
    try:
        return analisi()
    finally:
        del ballast


if __name__ == "__main__":
    sys.path.pop(0)
    sys.exit(main())
