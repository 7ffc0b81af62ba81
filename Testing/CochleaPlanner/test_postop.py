"""Finding contacts in generated CTs. The study in Testing/studies/postop has scans from a real simulator."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from CochleaCommonLib import InputError
from CochleaCommonLib.geometry import se3
from CochleaPlannerLib import find_postop, read_volume
from CochleaPlannerLib.anatomy.cochlea_model.shape import MIDDLE
from CochleaPlannerLib.anatomy.cochlea_model.voxels import ras_image
from CochleaPlannerLib.imaging.grid import LPS, grid_of
from CochleaPlannerLib.postop import beads, sentences
from CochleaPlannerLib.postop.sample import implanted, usual_axis
from InsertionSimLib import load_electrode
from InsertionSimLib.files.electrode_file import MARKETED
from support import implants
from support.implants import an_ear, an_implant
from support.scans import as_mri, turned


def errors_mm(found, contacts_mm):
    return np.linalg.norm(found.points - contacts_mm, axis=1)


def scalae(found):
    return [contact.scala for contact in found.contacts]


@pytest.mark.parametrize("name", MARKETED)
def test_every_array_is_found_in_order_with_no_click(name):
    number = MARKETED.index(name)
    scan, contacts, angles = an_implant(number % 2, name)
    found = find_postop(sitk.Clamp(scan, upperBound=3071) if number % 3 == 0 else scan, name)
    assert errors_mm(found, contacts).mean() < 0.15 and errors_mm(found, contacts).max() < 0.3
    assert [contact.angle_deg for contact in found.contacts] == pytest.approx(angles, abs=15)
    assert found.ear.spiral.side == ("right", "left")[number % 2]
    assert (found.tip_fold_over, found.kink_deg, found.crossing_deg) == (False, None, None)
    assert "vestibuli" not in scalae(found) and scalae(found).count("tympani") > 0.7 * len(contacts)
    assert found.verdict.level == "good" and "less sure" in found.verdict.remarks[0]
    for figure in ("frequency_hz", "ganglion_hz"):
        known = [hz for contact in found.contacts if (hz := getattr(contact, figure))]
        assert np.all(np.diff(known) > 0) and 5000 < known[-1] < 20000
    is_curled = load_electrode(name).support is not None
    assert (found.modiolar_distance_mm < 0.5) == is_curled


@pytest.mark.parametrize(
    ("name", "length_mm", "inward"),
    # The last turns back without a sharp bend between contacts, and its tip lies beside the sixth.
    [("slim-modiolar", 4.0, False), ("flex24", 4.0, True), ("flex28", 5.7, True)],
)
def test_a_folded_tip_is_found_in_its_order(name, length_mm, inward):
    scan, contacts, _ = an_implant(0, name, lambda axis, _: implants.folded(axis, length_mm, 0.75, inward))
    found = find_postop(scan, name)
    assert found.tip_fold_over and errors_mm(found, contacts).max() < 0.33
    assert "is folded over" in sentences.headline(found) and sentences.level(found) == "doubtful"


def test_a_crossing_is_found_at_its_angle():
    def crossed(axis, cochlea):
        return implants.lifted(axis, np.tile(1.0 * cochlea.axes[:, 2], (len(axis), 1)), 9.6)

    scan, contacts, angles = an_implant(1, "slimj", crossed)
    found = find_postop(scan, "slimj")
    assert found.crossing_deg == pytest.approx(angles[7], abs=20), "The eighth contact is 9.6 mm from the tip"
    assert set(scalae(found)[:6]) == {"vestibuli"} and set(scalae(found)[9:14]) == {"tympani"}
    assert scalae(found)[7] == "unsure"


def test_contacts_outside_and_a_kink_are_found():
    scan, contacts, _ = an_implant(0, "flex20", lambda axis, _: implants.kinked(axis, 9.6), short_mm=6.0)
    found = find_postop(scan, "flex20")
    assert found.contacts_outside == 2 and found.contacts[-1].angle_deg is None
    assert found.kink_deg == pytest.approx(found.contacts[6].angle_deg, abs=25) and not found.tip_fold_over


@pytest.mark.parametrize("is_mri", [False, True])
def test_the_anatomy_comes_from_an_earlier_scan_in_another_frame(is_mri):
    scan, contacts, angles = an_implant(1, "contour-advance")
    turn, ct = Rotation.from_rotvec([0.25, -0.2, 0.15]).as_matrix(), an_ear(1)[0]
    found = find_postop(scan, "contour-advance", turned(as_mri(ct) if is_mri else ct, turn, 0.35))
    assert np.abs(se3.transform(found.ear.to_before, contacts) - contacts @ turn.T).max() < 0.12
    assert errors_mm(found, contacts).mean() < 0.1, "Positions stay in the later scan's frame"
    assert found.apical_contact_deg == pytest.approx(angles[0], abs=10)
    assert found.ear.source == "before" and "less sure" not in " ".join(found.verdict.findings)


def test_a_given_round_window_sets_the_zero():
    (scan, _, angles), cochlea = an_implant(0, "flex24"), an_ear(0)[1]
    window = cochlea.to_ras(Rotation.from_euler("z", 15, degrees=True).apply(cochlea.own_landmarks()[0]))
    assert find_postop(scan, "flex24", round_window=window).contacts[5].angle_deg == pytest.approx(
        angles[5] - 15, abs=5
    )


@pytest.mark.parametrize(
    ("true", "named"), [("flex28", "flex24"), ("flex24", "slim-modiolar"), ("slim-modiolar", "slim-straight")]
)
def test_a_wrong_array_is_refused_and_the_right_one_named(true, named):
    with pytest.raises(InputError, match=f'does not show "{named}".*fits "{true}" better'):
        find_postop(an_implant(0, true)[0], named)


def test_a_clipped_line_of_metal_does_not_pass_for_wide_contacts():
    scan = an_implant(0, "slim-straight", short_mm=3.0, voxel_mm=0.35)[0]
    with pytest.raises(InputError, match="one unbroken line"):
        find_postop(sitk.Clamp(scan, upperBound=3071), "flex28")


def test_what_cannot_be_answered_is_refused():
    ct, scan = an_ear(0)[0], an_implant(0, "flex24")[0]
    for message, arguments, keywords in (
        ("shows no electrode array", (ct, "flex24"), {}),
        ("shows no electrode array", (as_mri(ct), "slim-modiolar"), {}),
        ('"paper" has no contacts', (scan, "paper"), {}),
        ("too coarse", (sitk.Shrink(scan, [1, 1, 5]), "flex24"), {}),
        ("give three numbers", (scan, "flex24"), {"round_window": [1, 2]}),
        ("lies in a right ear", (scan, "flex24"), {"side": "left"}),
    ):
        with pytest.raises(InputError, match=message):
            find_postop(*arguments, **keywords)


def test_a_head_with_two_implants_needs_a_side_and_other_metal_misleads_nothing():
    voxels, truth = np.full((330, 170, 110), -1000, np.int16), {}
    voxels[8:-8, 8:-8, 8:-8] = 40
    voxels[150:175, 130:150, 10:30] = 20000  # a filling
    x, y, z = np.ogrid[:330, :170, :110]
    voxels[np.hypot(np.hypot(y - 85, z - 55) - 40, x - 12) < 1.8] = 15000  # a receiver's coil
    for seed, low in ((0, 230), (1, 40)):
        scan, contacts, _ = an_implant(seed, "flex24", voxel_mm=0.3)
        values = sitk.GetArrayFromImage(scan).T
        voxels[
            tuple(slice(first, first + size) for first, size in zip((low, 50, 30), values.shape, strict=True))
        ] = values
        truth[("right", "left")[seed]] = contacts - scan.GetOrigin() * LPS + 0.3 * np.array([low, 50, 30])
    head = ras_image(voxels, np.zeros(3), 0.3)
    with pytest.raises(InputError, match="in each ear; choose one with --side"):
        find_postop(head, "flex24")
    assert errors_mm(find_postop(head, "flex24", side="left"), truth["left"]).max() < 0.15


def test_an_array_painted_into_a_real_ct_is_registered_to_it(real_data):
    from CochleaPlannerLib.anatomy.cochlea_model.patch import patch_of
    from CochleaPlannerLib.anatomy.cochlea_model.registration import register
    from CochleaPlannerLib.anatomy.cochlea_model.search import poses_near

    head, click = read_volume(real_data / "head-ct/ears_slab.nrrd"), np.array([-39.0, 195, 741])
    patch = patch_of(head, click, 12.4)
    cochlea = register(patch, next(poses_near(patch, click, 6.0, False)), None, lambda *_: None).fit.cochlea
    part, shift = patch.around(cochlea.to_ras(MIDDLE)[None], 11), np.array([40.0, -25, 300])
    array = load_electrode("flex24")
    scan, contacts = implanted(
        ras_image(part.values, part.corner_mm + shift, 0.2), usual_axis(cochlea, array, 0.5) + shift, array
    )
    found = find_postop(scan, array, head)
    assert np.abs(se3.transform(found.ear.to_before, contacts) + shift - contacts).max() < 0.2
    assert found.ear.spiral.side == "left" and "too coarse" in found.verdict.doubts[0]
    assert grid_of(scan).covers(found.points)


def test_the_fit_follows_the_slope_of_its_own_cost():
    random, pitches = np.random.default_rng(0), np.full(7, 0.9)
    nodes = np.column_stack([np.linspace(0, 9, 11), np.zeros((11, 2))]) + random.normal(0, 0.01, (11, 3))
    points = random.uniform([-1, -1, -1], [10, 1, 1], (1500, 3))
    voxels = beads.Voxels(points, 0.5 + random.random(1500), np.full(1500, 0.4), np.inf, 0.01, 0.35, False)
    start = beads.first_beads(nodes, pitches, voxels)
    slope = beads._linearised(start, voxels)[2]
    for _ in range(5):
        change = 2e-3 * random.normal(size=len(slope))
        moves, growth = change[: nodes.size].reshape(3, -1).T, change[nodes.size :]
        ends = [
            beads.Beads(nodes + sign * moves, pitches, start.pitch_sd, start.sizes + sign * growth)
            for sign in (1, -1)
        ]
        assert (beads.cost_of(ends[0], voxels) - beads.cost_of(ends[1], voxels)) / 2 == pytest.approx(
            slope @ change, rel=0.05, abs=0.01
        )
