"""postop.json, which is read back too, and the table and the picture beside it."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy.interpolate import CubicSpline

from CochleaCommonLib.files.access import atomic_path, write_json
from CochleaCommonLib.files.documents import Fields, check_format
from CochleaCommonLib.files.tables import write_table
from CochleaCommonLib.verdict import Verdict, verdict_in, verdict_to_json
from InsertionSimLib.files.electrode_file import electrode_from_json, electrode_to_json
from LumenFitLib.lumen_file import spiral_from_json, spiral_to_json

from ..anatomy.cochlea_model.section import Row
from ..anatomy.cochlea_model.shape import ANGLES_DEG, Cochlea
from .drawing import draw_postop
from .ear import SOURCES, Ear
from .placing import FoundContact, Postop, placed

FILES = ("postop.json", "postop.csv", "postop.png")
_FORMAT, _VERSION = "cochleaplanner-postop", 1
_EVERY = 4  # of the model's sections, which change slowly


def write_postop(postop: Postop, scan: sitk.Image | None, lumen_digest: str | None, folder: Path) -> None:
    write_json(folder / FILES[0], postop_to_json(postop) | {"lumen_digest": lumen_digest})
    axes = ["x_px", "y_px"] if postop.ear.source == "picture" else ["r_mm", "a_mm", "s_mm"]
    figures = [field.name for field in fields(FoundContact)][1:]
    rows = [
        [number, *one.position, *(getattr(one, name) for name in figures)]
        for number, one in enumerate(postop.contacts, 1)
    ]
    rounded = [[round(cell, 3) if isinstance(cell, float) else cell for cell in row] for row in rows]
    write_table(folder / FILES[1], ["contact", *axes, *figures], rounded)
    with atomic_path(folder / FILES[2]) as path:
        path.write_bytes(draw_postop(postop, scan))


def postop_to_json(postop: Postop) -> dict[str, Any]:
    ear = postop.ear
    unit, count = ("px", 2) if ear.source == "picture" else ("mm", 3)
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "side": ear.spiral.side if ear.shows_wall else None,
        "anatomy_from": ear.source,
        "tip_fold_over": postop.tip_fold_over,
        "apical_contact_deg": postop.apical_contact_deg,
        "contacts_outside": postop.contacts_outside,
        "crossing_deg": postop.crossing_deg,
        "kink_deg": postop.kink_deg,
        "modiolar_distance_mm": postop.modiolar_distance_mm,
        "verdict": verdict_to_json(postop.verdict),
        f"centre_{unit}": ear.spiral.to_ras[:count, 3].tolist(),
        f"round_window_{unit}": ear.spiral.round_window_mm[:count].tolist(),
        "to_before": None if ear.to_before is None else ear.to_before.tolist(),
        "contacts": [
            {f"position_{unit}" if key == "position" else key: value for key, value in asdict(one).items()}
            for one in postop.contacts
        ],
        "electrode": electrode_to_json(postop.electrode),
        "model": {
            "sections": ear.cochlea.sections[:, ::_EVERY].round(5).tolist(),
            "axes": ear.cochlea.axes.tolist(),
            "origin": ear.cochlea.origin_mm.tolist(),
            "spiral": spiral_to_json(ear.spiral),
            "verdict": verdict_to_json(ear.verdict),
        },
    }


def postop_from_json(content: Any, source: str) -> Postop:
    """The contacts are placed anew, from their positions and the model."""
    check_format(content, source, _FORMAT, _VERSION)
    given = Fields(content, source, None)
    model, kind = given.child("model", None), given.text("anatomy_from", choices=SOURCES)
    sections = CubicSpline(
        ANGLES_DEG[::_EVERY], model.array("sections", (len(Row), len(ANGLES_DEG[::_EVERY]))), axis=1
    )
    ear = Ear(
        Cochlea(sections(ANGLES_DEG), model.array("axes", (3, 3)), model.array("origin", (3,))),
        spiral_from_json(model.value("spiral"), f"{source}, spiral,", np.ones(3)),
        kind,
        verdict_in(model) or Verdict(),
        given.array("to_before", (4, 4)) if "to_before" in given else None,
    )
    electrode = electrode_from_json(given.value("electrode"), f"{source}, electrode,")
    key, count = ("position_px", 2) if kind == "picture" else ("position_mm", 3)
    points = [
        one.array(key, (count,))
        for one in given.children("contacts", [key, *(field.name for field in fields(FoundContact))])
    ]
    if len(points) != len(electrode.contacts_mm):
        raise given.error("contacts", f"the {len(electrode.contacts_mm)} of its array")
    return placed(ear, electrode, np.pad(points, [(0, 0), (0, 3 - count)]))
