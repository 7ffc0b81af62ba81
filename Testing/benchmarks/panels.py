"""What the panels add to a change of window and level, and to a dragged station, in the stand-in host.

PYTHONPATH=Testing .venv/bin/python -m benchmarks.panels [SCENE]

Each figure is the CPU time from one event to the next, less that of the same loop without any event. The
scene is a whole case with its scan, by default the demo's. It has no views, so rendering is not counted.
"""

import sys
import time

import numpy as np
from PyQt5 import QtTest

from CochleaCommonLib.mrml import host
from CochleaPlannerLib.logic import CochleaPlannerLogic
from LumenFitLib.logic import LumenFitLogic
from LumenFitLib.mrml.watcher import watch_scene
from qt_host.driver import Driver

PANELS = ("CochleaPlanner", "LumenFit", "InsertionSim", "RobotLink")
EVENTS, PAUSE_MS = 40, 35  # a slow hand, so that a panel's timer has the time to fire after each event


def cost_ms(event):
    start = time.process_time()
    for index in range(EVENTS):
        event(index)
        QtTest.QTest.qWait(PAUSE_MS)
    return 1000 * (time.process_time() - start) / EVENTS


def costs_ms(app, *, as_a_drag=True):
    ct, stations = CochleaPlannerLogic().state.reference("ct"), LumenFitLogic().nodes().stations
    middle = stations.GetNumberOfControlPoints() // 2
    place = np.array(stations.GetNthControlPointPosition(middle))
    app.settle()
    idle = cost_ms(lambda index: None)
    level = cost_ms(lambda index: ct.GetDisplayNode().SetLevel(500 + index))
    if as_a_drag:
        stations.InvokeEvent(stations.PointStartInteractionEvent)
    drag = cost_ms(lambda index: stations.SetNthControlPointPosition(middle, *(place + 0.01 * (-1) ** index)))
    stations.InvokeEvent(stations.PointEndInteractionEvent)
    QtTest.QTest.qWait(700)
    return idle, level - idle, drag - idle


def main(scene=None):
    with Driver() as app:
        if scene:
            host.open_scene(scene)
        else:
            CochleaPlannerLogic().run(*CochleaPlannerLogic().loadSample(), scenario="surgery")
        watch_scene()
        rows = {"no panel": costs_ms(app)}
        for name in (*PANELS, "SegmentEditor"):
            app.open(name)
        rows["four hidden panels"] = costs_ms(app)
        app.open("LumenFit")
        rows["Lumen Fit on show"] = costs_ms(app)
        in_full = costs_ms(app, as_a_drag=False)[2]
    alone = rows["no panel"][2]
    print(f"{'':20}{'idle loop':>12}{'window/level':>15}{'drag':>10}{'drag, as a ratio':>19}")
    for title, (idle, level, drag) in rows.items():
        print(f"{title:20}{idle:9.1f} ms{level:z12.1f} ms{drag:7.1f} ms{drag / alone:19.2f}")
    print(f"With the fit error and the panel renewed at each move, as for a script: {in_full:.1f} ms.")
    return int(any(drag > 1.3 * alone or level > 0.1 * alone for _, level, drag in rows.values()))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
