import json
from dataclasses import replace

import numpy as np
import pytest

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry import se3
from InsertionSimLib.studies.ime import ime_percent
from RobotLinkLib.motion.frames import Frames, Setup
from RobotLinkLib.motion.registration import register_matrix, register_points
from RobotLinkLib.motion.setup_file import read_setup, setup_to_json, write_setup
from RobotLinkLib.safety.tracking import Tracker
from RobotLinkLib.settings import Limits
from support.robot_plans import rigid

IMAGE = np.array([[0, 0, 0], [30, 2, 1], [4, 25, -3], [8, 6, 18], [-12, 9, 5.0]])
TRUTH = rigid([40, -100, 25], [200, -35, 110])
ROBOT = se3.transform(TRUTH, IMAGE)
ENTRANCE = np.array([15.0, -20, 12])


def test_exact_points_give_the_true_motion():
    registration = register_points(IMAGE, ROBOT, ENTRANCE, 0.3)
    np.testing.assert_allclose(registration.image_to_robot, TRUTH, atol=1e-9)
    assert registration.error_mm < 1e-9 and not registration.warnings


def test_the_stated_errors_match_those_of_many_noisy_trials():
    random, stated, real, residual = np.random.default_rng(0), [], [], []
    for _ in range(1500):
        registration = register_points(IMAGE, ROBOT + random.normal(0, 0.05, ROBOT.shape), ENTRANCE, 5)
        stated.append(registration.target_error_mm**2)
        residual.append(registration.error_mm**2)
        real.append(np.sum((se3.transform(registration.image_to_robot - TRUTH, ENTRANCE)) ** 2))
    assert np.mean(residual) == pytest.approx(3 * 0.05**2 * (1 - 2 / len(IMAGE)), rel=0.05)
    assert np.mean(stated) == pytest.approx(np.mean(real), rel=0.08)


@pytest.mark.parametrize(
    "image, robot, cause",
    [
        (IMAGE, ROBOT * [1, 1, -1], "mirror image"),
        (IMAGE, ROBOT[:, [1, 0, 2]] + np.random.default_rng(1).normal(0, 0.1, ROBOT.shape), "mirror image"),
        (IMAGE, ROBOT / 1000, "in metres"),
        (IMAGE / 1000, ROBOT, "both in millimetres"),
        (IMAGE / 1000, ROBOT / 1000, "in millimetres"),
        (IMAGE, ROBOT / 25.4, "inches"),
        (IMAGE, ROBOT * 1.05, "over the limit"),
        (IMAGE, ROBOT + np.outer([0, 0, 0, 0, 1], [1.5, 0, 0]), "largest at point 5"),
        (IMAGE, ROBOT[[1, 0, 2, 3, 4]], "order of the points"),
        (IMAGE[:2], ROBOT[:2], "at least three"),
        (IMAGE, ROBOT[:4], "5 image points and 4"),
        (IMAGE * [1, 0, 0], IMAGE * [1, 0, 0], "one line"),
        (IMAGE * 0, IMAGE * 0, "one line"),
        (IMAGE, ROBOT * [1, np.nan, 1], "finite"),
    ],
)
def test_a_bad_registration_is_refused_by_its_cause(image, robot, cause):
    with pytest.raises(InputError, match=cause):
        register_points(image, robot, ENTRANCE, 0.3)


def test_a_good_fit_far_from_the_cochlea_is_refused():
    noisy = ROBOT + np.random.default_rng(2).normal(0, 0.08, ROBOT.shape)
    assert register_points(IMAGE, noisy, ENTRANCE, 0.3).error_mm < 0.15
    with pytest.raises(InputError, match="at the entrance"):
        register_points(IMAGE, noisy, ENTRANCE + 200, 0.3)


def test_three_points_work_and_warn_that_a_mirror_cannot_show():
    registration = register_points(IMAGE[:3], ROBOT[:3], ENTRANCE, 0.3)
    np.testing.assert_allclose(registration.image_to_robot, TRUTH, atol=1e-9)
    assert "mirrored" in registration.warnings[0]


@pytest.mark.parametrize(
    "matrix, cause",
    [
        (TRUTH @ np.diag([-1, 1, 1, 1]), "mirrored"),
        (np.diag([1e-3, 1e-3, 1e-3, 1]) @ TRUTH, "scales lengths by 0.001"),
        (TRUTH.T, "row by row"),
    ],
)
def test_a_matrix_that_is_no_rigid_motion_is_refused(matrix, cause):
    with pytest.raises(InputError, match=cause):
        register_matrix(matrix)


def test_a_matrix_typed_to_three_decimals_is_made_rigid():
    rotation = register_matrix(TRUTH.round(3)).image_to_robot[:3, :3]
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(3), atol=1e-12)


def test_the_force_of_each_mount_in_a_case_worked_by_hand():
    """The tool points straight down and pushes with 5 mN; the sensor's z is up, or along the tool."""
    pointing_down = rigid([0, 90, 0], [0, 0, 0])
    under = Frames(Setup(image_to_robot=np.eye(4)), ENTRANCE, 0.3)
    to_tool, weight = under.sensing(pointing_down)
    np.testing.assert_allclose(to_tool @ ([0, 0, -5] - weight), [5, 0, 0], atol=1e-12)

    setup = Setup(
        image_to_robot=np.eye(4),
        sensor_mount="tool",
        sensor_rotation=pointing_down[:3, :3],
        tool_weight_mN=100,
    )
    to_tool, weight = Frames(setup, ENTRANCE, 0.3).sensing(pointing_down)
    np.testing.assert_allclose(to_tool @ ([0, 0, 100 - 5] - weight), [5, 0, 0], atol=1e-12)


def test_the_flange_stands_behind_the_tool():
    frames = Frames(
        Setup(image_to_robot=rigid([0, 0, 90], [100, 0, 0]), tool_to_flange=rigid([0, 0, 0], [40, 0, 0])),
        ENTRANCE,
        0.3,
    )
    np.testing.assert_allclose(
        frames.flange_in_robot(rigid([0, 0, 0], [1, 0, 0]))[:3, 3], [100, -39, 0], atol=1e-12
    )


def test_a_setup_file_comes_back_whole(tmp_path):
    setup = Setup(
        image_points_mm=IMAGE,
        robot_points_mm=ROBOT,
        tool_to_flange=TRUTH,
        sensor_mount="tool",
        tool_weight_mN=80,
    )
    write_setup(setup, tmp_path / "setup.json")
    assert setup_to_json(read_setup(tmp_path / "setup.json")) == setup_to_json(setup)
    with pytest.raises(InputError, match="one registration"):
        Frames(replace(setup, image_to_robot=TRUTH), ENTRANCE, 0.3)


@pytest.mark.parametrize("key", ["tool_to_flange", "sensor_rotation", "sensor_mount"])
def test_a_setup_file_must_state_its_frames(tmp_path, key):
    content = setup_to_json(Setup(image_to_robot=TRUTH))
    del content[key]
    (tmp_path / "setup.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=key):
        read_setup(tmp_path / "setup.json")


def test_the_ime_is_a_mean_over_the_range_that_clears_the_noise():
    along = np.linspace(0, 10, 4001) ** 2 / 10  # uneven, so that a mean over samples would differ
    assert ime_percent(along, along, along + 1, noise_mN=1.0) == pytest.approx(
        100 * np.log(10 / 3) / 7, rel=2e-3
    )
    assert ime_percent(7 * along, along, 0.8 * along) == pytest.approx(20)
    assert ime_percent(along, along, along, noise_mN=4.0) is None
    assert ime_percent([], [], []) is None


@pytest.mark.parametrize("seed", range(5))
def test_a_trailing_robot_is_on_its_path_where_that_doubles_back(seed):
    places = np.r_[np.arange(0, 4, 0.4), np.arange(4, -0.1, -0.37)]
    targets = se3.pose(np.eye(3), places[:, None] * [1.0, 0, 0])
    targets[11:, 1, 3] = 1e-4
    tracker, random = Tracker(targets[0], Limits()), np.random.default_rng(seed)
    for step, target in enumerate(targets):
        tracker.aim(target, 0.02)
        behind = np.interp(step - random.uniform(5, 6), np.arange(len(places)), places)
        assert tracker.check(se3.pose(np.eye(3), np.array([behind, *random.normal(0, 0.005, 2)]))) is None
    assert tracker.check(se3.pose(np.eye(3), np.array([1.0, 0.3, 0]))).reason == "tracking_error"
