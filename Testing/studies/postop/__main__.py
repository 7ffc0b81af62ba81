"""How well `postop` does on simulated scans of real labyrinths.

    python -m studies.postop FOLDER [--half developed|reported] [scans] [accuracy] [names] [pictures] [speed]

`scans` needs the extra `ct`, and takes half an hour. It keeps its files in FOLDER for the other parts.
"""

import argparse
from pathlib import Path

from studies.lumens import Lumens

from . import scoring

_FRESH = 100  # added to the seeds of the reported half, whose first scans showed faults that were then mended
PARTS = ("scans", "accuracy", "names", "pictures", "speed")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--half", choices=("developed", "reported"), default="reported")
    arguments = parser.parse_intermixed_args()
    lumens = Lumens(arguments.folder / "lumens")
    # The odd labyrinths served to develop. The last ear is the only one whose partition is a real one.
    numbered = list(enumerate([*lumens.labyrinths, "temporal-bone"], 1))
    others = [(_FRESH + number, ear) for number, ear in (*numbered[1::2], numbered[-1])]
    ears = numbered[:-1:2] if arguments.half == "developed" else others
    for number, ear in ears if "scans" in arguments.parts else ():
        if not (arguments.folder / ear / "5.json").exists():
            from .ears import write_ear

            write_ear(lumens, ear, number, arguments.folder / ear)
    scans = [path for _, ear in ears for path in sorted((arguments.folder / ear).glob("?.nrrd"))]
    for part in (part for part in PARTS[1:] if part in arguments.parts):
        getattr(scoring, part)(scans)


main()
