# ruff: noqa: F811
import json

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image
from scipy import ndimage

from CochleaCommonLib import InputError
from CochleaCommonLib.mrml import world
from CochleaPlannerLib import CochleaPlannerLogic, find_postop
from CochleaPlannerLib.cli import main
from CochleaPlannerLib.imaging import pictures
from CochleaPlannerLib.postop.sample import usual_axis
from InsertionSimLib import load_electrode
from support import implants
from support.images import IDENTIFIER, dicom_slices, save_dicom
from support.scenes import a_scene  # noqa: F401

# Model-labelled, by looking at each picture under a grid: x and y of the contacts, from the tip.
LABELS = {
    "04": "307 420 383 480 468 440 480 335 388 270 297 290 246 385 283 498 372 570 473 585 577 563 695 535",
    "05": "365 360 417 427 503 427 556 357 527 275 448 243 368 268 323 338 328 412 388 482 473 502 563 500",
    "06": "455 417 452 318 360 249 251 264 186 348 210 450 293 507 402 527 509 515 614 518 705 520 808 515",
    "07": "385 386 435 443 514 423 535 348 487 282 402 268 335 318 312 400 347 477 421 516 508 517 595 507",
    "17": "365 342 458 408 546 341 543 241 446 179 333 201 266 300 269 421 352 506 468 536 582 518 700 482",
    "18": "393 366 468 445 565 428 609 321 530 230 419 228 326 307 308 421 379 507 486 533 612 520 722 526",
    "37": "362 317 361 406 444 440 518 380 520 288 447 236 355 250 288 321 284 406 340 482 436 502 532 493",
}
PER_MM = 14.0


def drawn(name="flex28", course=lambda axis: axis):
    """A projection along the modiolus, with its contacts, its centre and its round window in pixels."""
    electrode, cochlea = load_electrode(name), implants.an_ear(0)[1]
    axis = course(implants.even(cochlea.to_own(usual_axis(cochlea, electrode, 0.5))))
    centre, random = np.array([130.0, 120.0]), np.random.default_rng(0)
    contacts = centre + PER_MM * implants.along(axis, electrode.contacts_mm)[:, :2]
    values = np.zeros((260, 380))
    for points, amount in (
        (contacts, 9000.0),
        (centre + PER_MM * axis[round(electrode.contacts_mm[-1] * 20) :, :2], 200.0),
    ):
        np.add.at(values, tuple(np.rint(points).astype(int).T[::-1]), amount)
    bone = ndimage.gaussian_filter(random.normal(size=values.shape), 18) * 900
    values = (
        70
        + bone
        + ndimage.gaussian_filter(values, min(3.4, 0.25 * PER_MM * np.diff(electrode.contacts_mm)[0]))
        + random.normal(0, 3, values.shape)
    )
    return values.clip(0, 255), contacts, centre, centre + [PER_MM * 6.2, 0]


def off_px(found, contacts):
    return np.linalg.norm(found.points[:, :2] - contacts, axis=1).max()


@pytest.mark.parametrize("ear", LABELS)
def test_the_real_pictures(ear, real_data):
    found = find_postop(real_data / f"postop/ear{ear}_post.png", "flex28")
    assert off_px(found, np.array(LABELS[ear].split(), dtype=float).reshape(12, 2)) < 20, "A fifth of a pitch"
    assert not found.tip_fold_over and {contact.scala for contact in found.contacts} <= {"unsure", "outside"}
    assert (found.contacts_outside >= 2) == (ear == "06"), "Its array stops well short"


def test_a_real_picture_without_this_array_is_refused(real_data):
    for name, array in (("ear06_pre.png", "flex28"), ("ear05_post.png", "slimj")):
        with pytest.raises(InputError, match="The picture shows"):
            find_postop(sitk.BinShrink(sitk.ReadImage(real_data / "postop" / name), [5, 5]), array)


def test_a_picture_gives_angles_either_way_round_and_as_a_negative():
    values, contacts, centre, window = drawn()
    x, y = (contacts - centre).T
    angles = np.degrees(np.unwrap(np.arctan2(y, x)[::-1])[::-1])
    found = find_postop(sitk.GetImageFromArray(values), "flex28", round_window=window)
    assert (
        off_px(found, contacts) < 1.5
        and np.linalg.norm(found.ear.spiral.axis_point_mm[:2] - centre) < 0.25 * PER_MM
    )
    assert [contact.angle_deg for contact in found.contacts] == pytest.approx(angles, abs=10)
    mirrored = find_postop(sitk.GetImageFromArray(255 - values.T), "flex28")
    assert off_px(mirrored, contacts[:, ::-1]) < 1.5
    assert mirrored.apical_contact_deg == pytest.approx(angles[0], abs=15)
    assert "give the round window" in mirrored.verdict.remarks[1] and len(found.verdict.remarks) == 1


def test_twenty_two_contacts_and_a_fold_in_a_picture():
    values, contacts, *_ = drawn("slim-straight", lambda axis: implants.folded(axis[100:], 3.5, 0.9, True))
    found = find_postop(sitk.GetImageFromArray(values), "slim-straight")
    assert found.tip_fold_over and off_px(found, contacts) < 3


def test_each_format_gives_the_same_grey_values(tmp_path):
    values = drawn()[0].astype(np.uint8)
    Image.fromarray(values).convert("RGBA").save(tmp_path / "colour.PNG")
    Image.fromarray(values.astype(np.uint16) * 200).save(tmp_path / "deep.png")
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise, as phones write it
    Image.fromarray(np.rot90(values)).save(tmp_path / "phone.jpg", quality=95, exif=exif)
    (radiograph,) = dicom_slices(
        4095 - 10.0 * values[None],
        np.eye(3),
        np.zeros(3),
        intercept=0,
        Modality="CR",
        PhotometricInterpretation="MONOCHROME1",
    )
    del radiograph.ImagePositionPatient, radiograph.ImageOrientationPatient, radiograph.PixelSpacing
    for path in (*tmp_path.iterdir(), *save_dicom([radiograph], tmp_path / "dicom")):
        if path.is_file():
            read = sitk.GetArrayFromImage(pictures.read_scan_or_picture(path, None, lambda *_: None))
            assert read.shape == (1, *values.shape) and np.corrcoef(read.ravel(), values.ravel())[0, 1] > 0.99


def test_the_command_writes_pixels_and_nothing_of_the_patient(tmp_path, capsys):
    values, contacts, _, window = drawn()
    (path,) = save_dicom(dicom_slices(values[None], np.eye(3), np.zeros(3)), tmp_path / "in")
    out = tmp_path / "case"
    assert (
        main(
            [
                "postop",
                str(path),
                "--electrode",
                "FLEX28",
                "--round-window",
                *map(str, window),
                "--out",
                str(out),
            ]
        )
        == 0
    )
    stored = json.loads((out / "postop.json").read_text())
    assert np.abs([one["position_px"] for one in stored["contacts"]] - contacts).max() < 1.5
    assert (stored["tip_fold_over"], stored["side"], stored["round_window_px"]) == (
        False,
        None,
        window.tolist(),
    )
    assert IDENTIFIER not in "".join(capsys.readouterr())
    assert not any(IDENTIFIER.encode() in file.read_bytes() for file in out.iterdir() if file.is_file())


def test_a_bad_picture_gets_a_sentence(tmp_path, monkeypatch):
    Image.fromarray(drawn()[0].astype(np.uint8)).save(whole := tmp_path / "whole.png")
    (tmp_path / "cut.png").write_bytes(whole.read_bytes()[:3000])
    for name, size in (("blank.png", (300, 200)), ("speck.png", (2, 2))):
        Image.new("L", size).save(tmp_path / name)
    for name, message in (
        ("cut.png", "cut short"),
        ("blank.png", "no row of 12"),
        ("speck.png", "no row of 12"),
    ):
        with pytest.raises(InputError, match=message):
            find_postop(tmp_path / name, "flex28")
    with pytest.raises(InputError, match="outside the picture of 380 × 260"):
        find_postop(whole, "flex28", round_window=[400, 10])
    monkeypatch.setattr(pictures, "MAX_PIXELS", 1000)
    with pytest.raises(InputError, match="380 × 260 pixels, over"):
        find_postop(whole, "flex28")


def test_in_a_scene_the_markups_lie_on_the_picture_and_the_round_window_can_be_dragged(a_scene, tmp_path):
    values, contacts, centre, window = drawn()
    Image.fromarray(values.astype(np.uint8)).save(tmp_path / "view.png")
    logic = CochleaPlannerLogic()
    picture = logic.finish(logic.postopOpenSteps(tmp_path / "view.png"), lambda *_: None)
    picture.SetSpacing(0.5, 0.5, 1)
    found = logic.postop(picture, "flex28", round_window=window)
    to_ras = world.matrix_from(picture.GetIJKToRASMatrix)[:2, :2]
    marked = world.points_of(a_scene.GetFirstNodeByName("Contacts, as found"))
    assert np.abs(marked[:, :2] - contacts @ to_ras.T).max() < 1
    turned = centre + np.linalg.norm(window - centre) * np.array([np.cos(0.2), np.sin(0.2)])
    a_scene.GetFirstNodeByName("Round window, for the contacts").SetNthControlPointPosition(
        0, *to_ras @ turned, 0
    )
    assert logic.currentPostop().apical_contact_deg == pytest.approx(found.apical_contact_deg - 11.5, abs=1)
