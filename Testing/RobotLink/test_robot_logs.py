"""A run's logs."""

from RobotLinkLib.devices.igtl.messages import Status
from RobotLinkLib.run.states import Reason
from support.desk_checks import LIGHT, targets
from support.robot import Desk, rows_of
from support.robot_plans import a_plan


def test_a_full_disk_stops_the_robot(tmp_path):
    desk = Desk(a_plan(2.0), folder=tmp_path, **LIGHT).start_inserting()
    desk.logs._files["measured.csv"].close()
    with open("/dev/full", "wb", buffering=0) as desk.logs._files["measured.csv"]:
        desk.finish()
    assert desk.controller.stop_cause.reason == Reason.LOG_FAILED
    desk.logs.close()


def test_every_sample_is_logged_and_a_peers_words_stay_text(tmp_path):
    desk = Desk(a_plan(1.0), folder=tmp_path, latency_ms=0)
    desk.insert()
    assert len(rows_of(tmp_path / "measured.csv")) == round(1000 * desk.now)
    kinds = [row["kind"] for row in rows_of(tmp_path / "poses.csv")]
    assert (kinds.count("target"), kinds.count("reported")) == (
        len(targets(desk)),
        int(100 * desk.now + 1e-6),
    )
    desk.controller.receive(("robot",), Status("X", 2, name="solver_failed", text='=1+1,"\x1b[2J\n'))
    desk.logs.close()
    assert rows_of(tmp_path / "events.csv")[-1]["explanation"] == "'=1+1,\" [2J "
