"""Remakes Docs/images and the first panel's pictures, from generated data only.

PYTHONPATH=Testing .venv/bin/python -m tools.doc_images [SCENE]

SCENE is the demo's scene.mrb, to save planning the sample again.
"""

import io
import sys

import numpy as np
from PIL import Image

from CochleaCommonLib.mrml import host, world
from CochleaPlannerLib.logic import CochleaPlannerLogic
from CochleaPlannerLib.mrml import landmark_list, postop_nodes
from CochleaPlannerLib.mrml.reporting import content_of
from CochleaPlannerLib.report.after_operation import after_operation
from CochleaPlannerLib.report.blocks import Drawing
from qt_host.driver import Driver
from support.views import View
from tools import drawings
from tools.cmake_lists import ROOT

IMAGES, ICONS = ROOT / "Docs" / "images", ROOT / "CochleaPlanner" / "Resources" / "Icons"
PANELS = {
    "CochleaPlanner": "cochlea-planner",
    "LumenFit": "lumen-fit",
    "InsertionSim": "insertion-simulator",
    "RobotLink": "robot-link",
}


def save_small(picture, path):
    picture.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3).save(path, optimize=True)


def save_pictures(logic):
    case, landmarks = content_of(logic), landmark_list.positions(logic.landmarkList())
    ct = world.image_of(logic.state.reference("ct"), case.centerline_mm, 10.0)
    basal, planned, load, window, apex = drawings.views(case, ct, landmarks)
    save_small(drawings.overview(case, basal, planned, load), IMAGES / "overview.png")
    save_small(basal.resize((260, 260)), ICONS / "GeneratedCochleaCT.png")
    save_small(drawings.landmarks(case, landmarks, window, apex), ICONS / "Landmarks.png")
    drawings.save_film(case, IMAGES / "insertion.gif")


def save_views(views):
    three_d, *slices = (view.pixels() for view in views)
    Image.fromarray(np.vstack([three_d, np.hstack(slices)])).save(IMAGES / "views.png", optimize=True)
    for view in views:
        view.close()


def save_postop(logic):
    logic.postop(logic.loadPostopSample())
    case = content_of(logic)
    case.later = postop_nodes.later_image(logic, as_found=True)
    drawing = next(block for block in after_operation(case) if isinstance(block, Drawing))
    save_small(Image.open(io.BytesIO(drawing.draw())), IMAGES / "postop.png")


def main(scene=None):
    with Driver(launching=True) as app:
        app.complete_startup()
        logic = CochleaPlannerLogic()
        views = [View("1", (900, 520)), View("Red", (450, 260)), View("Green", (450, 260))]
        if scene:
            host.open_scene(scene)
        else:
            logic.run(*logic.loadSample(), scenario="surgery")
        save_views(views)
        save_pictures(logic)
        for module, name in PANELS.items():
            app.open(module)
            app.screenshot(name, IMAGES)
            save_small(Image.open(IMAGES / f"{name}.png"), IMAGES / f"{name}.png")
        save_postop(logic)


if __name__ == "__main__":
    main(*sys.argv[1:])
