"""Read and place real topology files, and check what was found in each.

    python -m benchmarks.files FOLDER

FOLDER holds the files and an `expected.csv` with the columns file, nodes, links, nodes_with_position and
components. An empty count is not checked. The exit status is 1 if any file is misread or cannot be placed.
"""

from __future__ import annotations

import argparse
import csv
import sys
import warnings
from pathlib import Path

from ecp_ryu import EcpError, EcpWarning, place
from ecp_ryu.report.text import table
from ecp_ryu.topology import inspect_topology
from ecp_ryu.topology.summary import summarise

COUNTS = ("nodes", "links", "nodes_with_position", "components")


def check(folder: Path, expected: dict[str, str]) -> list[object]:
    try:
        graph, reading = inspect_topology(folder / expected["file"])
        controllers = len(place(graph).controllers)
    except EcpError as error:
        return [expected["file"], *[None] * (len(COUNTS) + 2), str(error)]
    found = summarise(graph, reading)
    wrong = [
        f"{key} should be {expected[key]}" for key in COUNTS if expected[key] not in ("", str(found[key]))
    ]
    return [
        expected["file"],
        reading.format,
        *(found[key] for key in COUNTS),
        controllers,
        ", ".join(wrong) or "ok",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    warnings.simplefilter("ignore", EcpWarning)
    with open(folder / "expected.csv", newline="", encoding="utf-8") as file:
        rows = [check(folder, expected) for expected in csv.DictReader(file)]
    print(table(["file", "format", *COUNTS, "controllers", "result"], rows))
    right = sum(row[-1] == "ok" for row in rows)
    print(f"\n{right} of {len(rows)} files are read as expected and placed")
    return int(right < len(rows))


if __name__ == "__main__":
    sys.exit(main())
