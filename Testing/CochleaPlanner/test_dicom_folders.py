import logging
import shutil
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pydicom import encaps, uid

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.stamps import image_verdict
from CochleaPlannerLib.imaging.inputs import input_kind
from CochleaPlannerLib.imaging.volumes import read_volume
from support import images
from support.images import IDENTIFIER, dicom_slices, multi_frame, ramp, ramp_error, save_dicom

SIZE, STEPS, ORIGIN = (24, 20, 16), np.diag([0.4, 0.5, 0.6]), np.array([-3.0, -8.0, 2.0])
VOXELS = ramp(SIZE, STEPS, ORIGIN)
SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


@pytest.fixture(autouse=True)
def nothing_is_said(capfd, caplog, recwarn):
    caplog.set_level(logging.WARNING)
    yield
    assert capfd.readouterr() == ("", "")
    assert IDENTIFIER not in str(
        [r.getMessage() for r in caplog.get_records("call")] + [w.message for w in recwarn]
    )


@pytest.fixture
def folder(tmp_path):
    return tmp_path / f"{IDENTIFIER} Müller é"


def slices(**changes):
    return dicom_slices(VOXELS, STEPS, ORIGIN, **changes)


def assert_clean(image, size=SIZE):
    assert image.GetSize() == size
    assert ramp_error(image).max() <= 1
    assert image.GetMetaDataKeys() in ((), ("CochleaPlanner.Unoriented",))  # and no tag of the file


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_volume(path, **options)
    assert IDENTIFIER not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("seed", range(8))
def test_any_axes_in_any_file_order(folder, seed):
    random = np.random.default_rng(seed)
    steps, origin = images.random_steps(random), random.uniform(-9, 9, 3)
    made = dicom_slices(ramp(SIZE, steps, origin), steps, origin, intercept=-1024 * (seed % 2))
    save_dicom([multi_frame(made)] if seed % 4 > 1 else made, folder, seed)
    assert_clean(read_volume(folder))


def test_the_same_volume_as_gdcm_reads(folder):
    steps = images.random_steps(np.random.default_rng(1))
    save_dicom(dicom_slices(VOXELS, steps, ORIGIN), folder)
    theirs, ours = (
        sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder))),
        read_volume(folder),
    )
    assert np.array_equal(sitk.GetArrayFromImage(ours), sitk.GetArrayFromImage(theirs))
    for get in ("GetOrigin", "GetSpacing", "GetDirection"):
        assert getattr(ours, get)() == pytest.approx(getattr(theirs, get)(), abs=1e-4)


def test_strays_copies_and_subfolders(folder):
    paths = save_dicom(slices(), folder / "study" / "series")
    save_dicom(slices(number=1, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])[:2], folder, 1)
    save_dicom(slices(number=9)[:1], folder, 2)
    save_dicom(slices(number=8, Modality="MR"), folder, 3)
    shutil.copy(paths[4], folder / "copy (1).dcm")
    for name, content in (("README.txt", b"viewer"), ("empty", b""), ("broken", paths[0].read_bytes()[:300])):
        (folder / name).write_bytes(content)
    (folder / "DICOMDIR").write_bytes(bytes(128) + b"DICM")
    (folder / "dangling").symlink_to(folder / "nowhere")
    for path in (folder, folder / "DICOMDIR", paths[3]):
        assert input_kind(path) == "ct"
        assert_clean(read_volume(path))


def test_several_series_are_listed_and_chosen(folder):
    save_dicom(slices(), folder)
    save_dicom(dicom_slices(VOXELS[::2], STEPS * [1, 1, 2], ORIGIN, number=5), folder, 1)
    assert "3 (16 slices, 0.4 × 0.5 × 0.6 mm) or 5 (8 slices, 0.4 × 0.5 × 1.2 mm)" in refusal(folder)
    assert_clean(read_volume(folder, series=3))
    assert_clean(read_volume(folder, series=f"{IDENTIFIER} BONE 5"), (24, 20, 8))
    assert "no such series" in refusal(folder, series=IDENTIFIER)


def test_landmarks_choose_between_the_two_ears(folder):
    save_dicom(slices(), folder)
    save_dicom(dicom_slices(VOXELS * 0, STEPS, ORIGIN + [60, 0, 0], number=4), folder, 1)
    assert_clean(read_volume(folder, around_mm=images.middle_of(SIZE, STEPS, ORIGIN)))
    assert "outside the CT" in refusal(folder, around_mm=[0, 0, 300])


def test_two_passes_in_one_series(folder):
    first = slices(AcquisitionNumber=1)
    same = {"SeriesInstanceUID": first[0].SeriesInstanceUID}
    save_dicom(first + dicom_slices(VOXELS * 0, STEPS, ORIGIN, AcquisitionNumber=2, **same), folder)
    assert "3a (16 slices" in refusal(folder)
    assert_clean(read_volume(folder, series="3A"))
    save_dicom(first + slices(AcquisitionNumber=1, **same), folder)
    assert "several slices in one place" in refusal(folder)


def test_each_slice_has_its_own_rescale(folder):
    made = slices()
    made[5:9] = slices(slope=0.25, intercept=-1000.5, SeriesInstanceUID=made[0].SeriesInstanceUID)[5:9]
    save_dicom(made, folder)
    assert np.array_equal(sitk.GetArrayFromImage(read_volume(folder)), VOXELS)


@pytest.mark.parametrize("tilt_deg", [-25, 3, 15])
def test_gantry_tilt_is_undone(folder, tilt_deg):
    cosine, sine = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    steps = np.array([[0.4, 0, 0], [0, 0.5 * cosine, 0], [0, 0.5 * sine, 0.6]])
    voxels = ramp((20, 60, 16), steps, ORIGIN)
    save_dicom(dicom_slices(voxels, steps, ORIGIN, GantryDetectorTilt=tilt_deg), folder)
    image = read_volume(folder)
    axes = np.reshape(image.GetDirection(), (3, 3))
    assert axes.T @ axes == pytest.approx(np.eye(3), abs=1e-6)
    assert ramp_error(image)[:, 10:-10].max() <= 1
    assert np.count_nonzero(ramp_error(image) <= 1) > 0.96 * voxels.size


def test_missing_slices_matter_near_the_landmarks(folder):
    size = (8, 8, 100)
    paths = save_dicom(dicom_slices(ramp(size, STEPS, ORIGIN), STEPS, ORIGIN), folder)
    paths[20].unlink()
    paths[21].write_bytes(paths[21].read_bytes()[:400])
    assert "2 slices missing or unreadable, from S = 13.4 mm" in refusal(folder)
    assert "2 slices missing" in refusal(folder, around_mm=[2, 6, 20])
    assert_clean(read_volume(folder, around_mm=[2, 6, 30]), (8, 8, 59))


def test_rounded_positions_are_even_and_a_change_of_step_is_not(folder):
    steps, made = np.diag([0.4, 0.5, 0.25]), slices()
    rounded = dicom_slices(ramp((8, 8, 80), steps, ORIGIN), steps, ORIGIN)
    for one in rounded:
        one.ImagePositionPatient = [round(float(x), 1) for x in one.ImagePositionPatient]
    save_dicom(rounded, folder / "rounded")
    assert read_volume(folder / "rounded").GetSpacing()[2] == pytest.approx(0.25, abs=1e-3)
    for z, one in enumerate(made[8:]):
        one.ImagePositionPatient[2] = round(one.ImagePositionPatient[2] + 0.2 * z, 3)
    save_dicom(made, folder / "uneven")
    assert "unevenly spaced" in refusal(folder / "uneven")


def test_a_cone_beam_file_with_one_position(folder):
    whole = slices(SpacingBetweenSlices=0.6)[0]
    whole.NumberOfFrames, whole.PixelData = SIZE[2], b"".join(one.PixelData for one in slices())
    assert_clean(scan := read_volume(save_dicom([whole], folder)[0]))
    assert image_verdict(scan) is None
    del whole.SpacingBetweenSlices
    whole.SliceThickness = 0.8
    assumed = image_verdict(read_volume(save_dicom([whole], folder / "thick")[0]))
    assert assumed.level == "doubtful" and "assumed to be their thickness, 0.8 mm" in assumed.findings[0]


def packed_by_gdcm(one, compressor, scratch):
    sitk.WriteImage(
        sitk.GetImageFromArray(one.pixel_array), scratch / "packed.dcm", True, compressor=compressor
    )
    packed = pydicom.dcmread(scratch / "packed.dcm")
    return packed.file_meta.TransferSyntaxUID, next(
        encaps.generate_frames(packed.PixelData, number_of_frames=1)
    )


def compressed(form, scratch, in_one_file=False, change=lambda frame: frame, **changes):
    made = slices(**changes)
    syntaxes, frames = zip(*(packed_by_gdcm(one, form, scratch) for one in made), strict=True)
    made = [multi_frame(made)] if in_one_file else made
    for index, one in enumerate(made):
        one.file_meta.TransferSyntaxUID = syntaxes[0]
        own = frames if in_one_file else [frames[index]]
        one.add_new("PixelData", "OB", encaps.encapsulate([change(frame) for frame in own]))
    assert syntaxes[0].is_compressed
    return made


@pytest.mark.parametrize("form", ["JPEG", "JPEG2000"])
@pytest.mark.parametrize("in_one_file", [False, True])
@pytest.mark.parametrize("intercept", [-1024, 0])
def test_jpeg(folder, tmp_path, form, in_one_file, intercept):
    save_dicom(compressed(form, tmp_path, in_one_file, intercept=intercept), folder)
    assert_clean(read_volume(folder))


@pytest.mark.parametrize("form", ["JPEG", "JPEG2000"])
@pytest.mark.parametrize("ending", [b"", b"\xff\xd9"])
def test_half_a_jpeg_is_refused(folder, tmp_path, form, ending):
    save_dicom(compressed(form, tmp_path, change=lambda frame: frame[: len(frame) * 3 // 4] + ending), folder)
    assert "cut short" in refusal(folder)


@pytest.mark.parametrize("form", ["rle", "deflated", "implicit", "no preamble"])
@pytest.mark.parametrize("in_one_file", [False, True])
def test_other_encodings(folder, form, in_one_file):
    made = [multi_frame(slices())] if in_one_file else slices()
    for one in made:
        if form == "rle":
            one.compress(uid.RLELossless)
        else:
            syntax = uid.DeflatedExplicitVRLittleEndian if form == "deflated" else uid.ImplicitVRLittleEndian
            one.file_meta.TransferSyntaxUID = syntax
    for path in save_dicom(made, folder):
        if form == "no preamble":
            data = path.read_bytes()
            path.write_bytes(data[144 + int.from_bytes(data[140:144], "little") :])
    assert_clean(read_volume(folder))


@pytest.mark.parametrize("form", ["bigendian", "jpeg_ls_lossless", "jp2klossless", "RLE"])
def test_files_packed_by_other_programs(folder, form):
    folder.mkdir()
    for z in range(2):
        one = pydicom.dcmread(SAMPLES / f"MR_small_{form}.dcm")
        one.Modality, one.ImagePositionPatient = "CT", [0, 0, z]
        one.save_as(folder / str(z))
    expected = pydicom.dcmread(SAMPLES / "MR_small.dcm").pixel_array
    assert np.array_equal(sitk.GetArrayFromImage(read_volume(folder))[1], expected)


@pytest.mark.parametrize("in_one_file", [False, True])
def test_truncated_pixels(folder, in_one_file):
    path = save_dicom([multi_frame(slices())] if in_one_file else slices(), folder)[-1]
    path.write_bytes(path.read_bytes()[:-10])
    assert "cut short" in refusal(folder)


def test_what_is_no_ct(folder):
    folder.mkdir()
    assert "no DICOM slice" in refusal(folder)
    save_dicom(slices()[:1], folder)
    assert "no stack of slices" in refusal(folder)
    save_dicom(slices(Modality="PT"), folder)
    assert "PT, not CT or MR" in refusal(folder)


def test_an_mri(folder):
    save_dicom(slices(Modality="MR"), folder)
    assert_clean(read_volume(folder))


def test_a_series_of_its_own_for_each_slice(folder):
    made, other = slices(StudyInstanceUID="2.25.1"), slices(StudyInstanceUID="2.25.2")
    for number, one in enumerate(made + other):
        one.SeriesInstanceUID = f"2.25.3.{number}"
    paths = save_dicom(made, folder)
    assert_clean(read_volume(folder))
    save_dicom(other, folder, 1)
    assert "has 2 series" in refusal(folder)
    assert_clean(read_volume(paths[3]))


def test_slabs_that_overlap_are_one_volume_unless_the_patient_moved(folder):
    first = slices(AcquisitionNumber=1)
    same = {"SeriesInstanceUID": first[0].SeriesInstanceUID, "AcquisitionNumber": 2}
    save_dicom(first[:9] + slices(**same)[7:], folder / "still")
    assert_clean(read_volume(folder / "still"))
    save_dicom(first[:9] + dicom_slices(VOXELS[:, ::-1], STEPS, ORIGIN, **same)[7:], folder / "moved")
    assert "as if the patient had moved" in refusal(folder / "moved")


def test_slices_without_an_orientation_are_axial_only_when_asked(folder):
    made = slices()
    for one in made:
        del one.ImageOrientationPatient
    save_dicom(made, folder)
    assert "no orientation" in refusal(folder) and "--side" in refusal(folder)
    assert_clean(read_volume(folder, assume_axial=True))


def test_monochrome1_with_a_rescale_that_does_nothing_is_turned_over(folder):
    inverted = dicom_slices(-1 - VOXELS, STEPS, ORIGIN, intercept=0, PhotometricInterpretation="MONOCHROME1")
    save_dicom(inverted, folder)
    assert_clean(read_volume(folder))


def test_too_many_voxels_are_refused_from_the_headers(folder):
    save_dicom(slices(Rows=30000, Columns=30000), folder)
    assert "over the limit" in refusal(folder)


def test_an_invalid_value_is_not_quoted(folder):
    for path in save_dicom(slices(SeriesInstanceUID="1.2.34567"), folder):
        path.write_bytes(path.read_bytes().replace(b"1.2.34567", f"1.2.{IDENTIFIER}".encode()))
    assert_clean(read_volume(folder))


@pytest.mark.parametrize("form", ["raw", "multi-frame", "JPEG", "JPEG2000"])
def test_damage_anywhere_gives_a_volume_or_a_sentence(folder, tmp_path, form):
    made = {"raw": slices()[:4], "multi-frame": [multi_frame(slices()[:4])]}.get(form)
    path = save_dicom(made or compressed(form, tmp_path)[:4], folder)[0]
    data, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(8 if "JPEG" in form else 100):
        changed = np.frombuffer(data, np.uint8).copy()
        changed[random.integers(128, min(len(data), 1600), 3)] = random.integers(0, 256, 3)
        path.write_bytes(changed.tobytes())
        try:
            assert read_volume(folder).GetDimension() == 3
        except InputError as error:
            assert IDENTIFIER not in str(error)
            refused += 1
    assert refused or "JPEG" in form  # eight tries need not hit anything that matters
