"""The key "keep_out" of plan.json."""

from dataclasses import asdict, fields

from CochleaCommonLib.files.documents import Fields

from ..mechanics.keep_out import Cover, KeepOut
from ..mechanics.settings import Tool


def keep_out_to_json(keep_out: KeepOut | None) -> dict[str, object] | None:
    if keep_out is None:
        return None
    structures = [
        {"name": s.name, "margin_mm": s.margin_mm, "balls_mm": s.balls_mm.tolist()}
        for s in keep_out.structures
    ]
    return {"tool": asdict(keep_out.tool), "structures": structures}


def keep_out_from(plan: Fields) -> KeepOut | None:
    if "keep_out" not in plan:
        return None
    given = plan.child("keep_out", ["tool", "structures"])
    tool = Tool(**given.child("tool", [field.name for field in fields(Tool)]).parameters(Tool))
    covers = []
    for structure in given.children("structures", ["name", "margin_mm", "balls_mm"]):
        balls = structure.array("balls_mm", (None, 4))
        if (balls[:, 3] < 0).any():
            raise structure.error("balls_mm", "radii of at least 0")
        covers.append(Cover(structure.number("margin_mm", minimum=0), balls, structure.text("name", "")))
    return KeepOut(tool, tuple(covers))
