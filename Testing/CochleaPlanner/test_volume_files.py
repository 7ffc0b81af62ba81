import bz2
import gzip
import struct
import tracemalloc

import numpy as np
import pytest
import SimpleITK as sitk

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.stamps import image_verdict
from CochleaPlannerLib.imaging.inputs import input_kind
from CochleaPlannerLib.imaging.volumes import MARGIN_MM, read_volume
from support.images import IDENTIFIER, LPS, image_of, middle_of, ramp, ramp_error, random_steps

SIZE, STEPS, ORIGIN = (12, 10, 8), np.diag([0.4, 0.5, 0.6]), np.array([-3.0, -8.0, 2.0])
VOXELS = ramp(SIZE, STEPS, ORIGIN)
FORMS = [(suffix, packed) for suffix in (".nrrd", ".nhdr", ".mha", ".mhd") for packed in (False, True)]
FORMS += [(".nii", False), (".nii.gz", True), (".hdr", False)]
TYPES = (np.int16, np.uint16, np.float32, np.uint8, np.int32, np.float64, np.int8, np.uint32)


@pytest.fixture(autouse=True)
def nothing_is_said(capfd, recwarn):
    yield
    assert capfd.readouterr() == ("", "")
    assert not recwarn.list


def written(folder, suffix, packed=False, image=None):
    sitk.WriteImage(
        image_of(VOXELS, STEPS, ORIGIN) if image is None else image, folder / f"ct{suffix}", packed
    )
    return folder / f"ct{suffix}"


def nrrd(folder, data=None, **changes):
    fields = {
        "type": "short",
        "dimension": 3,
        "space": "left-posterior-superior",
        "sizes": "12 10 8",
        "space_directions": "(0.4,0,0) (0,0.5,0) (0,0,0.6)",
        "space_origin": "(-3,-8,2)",
        "endian": "little",
        "encoding": "raw",
    } | changes
    header = "".join(
        f"{key.replace('_', ' ')}: {value}\n" for key, value in fields.items() if value is not None
    )
    (path := folder / "ct.nrrd").write_bytes(f"NRRD0004\n{header}\n".encode() + (data or VOXELS.tobytes()))
    return path


def nifti(folder, *changes):
    data = bytearray((path := written(folder, ".nii")).read_bytes())
    for offset, code, *values in changes:
        struct.pack_into("<" + code, data, offset, *values)
    path.write_bytes(data)
    return path


def assert_clean(image):
    assert image.GetSize() == SIZE
    assert ramp_error(image).max() <= 1


@pytest.mark.parametrize(("suffix", "packed"), FORMS)
def test_whatever_itk_writes_is_read_back(tmp_path, suffix, packed):
    for seed, dtype in enumerate(TYPES):
        random = np.random.default_rng(seed)
        voxels = random.integers(-30000, 30000, random.integers(2, 9, 3)).astype(dtype)
        image = image_of(voxels, random_steps(random), random.uniform(-200, 200, 3))
        found = read_volume(written(tmp_path, suffix, packed, image))
        assert found.GetPixelID() == image.GetPixelID()
        assert np.array_equal(sitk.GetArrayFromImage(found), voxels)
        for get in ("GetOrigin", "GetSpacing", "GetDirection"):
            assert getattr(found, get)() == pytest.approx(getattr(image, get)(), abs=1e-4)


@pytest.mark.parametrize(("suffix", "packed"), FORMS)
def test_a_crop_keeps_its_place_and_its_margin(tmp_path, suffix, packed):
    random, size = np.random.default_rng(len(suffix) + packed), (90, 80, 70)
    steps = random_steps(random)
    steps *= [0.9, 1.0, 1.1] / np.linalg.norm(steps, axis=0)
    points = middle_of(size, steps, ORIGIN) + random.uniform(-3, 3, (2, 3))
    path = written(tmp_path, suffix, packed, image_of(ramp(size, steps, ORIGIN), steps, ORIGIN))
    crop = read_volume(path, around_mm=points)
    assert ramp_error(crop).max() <= 1
    assert max(crop.GetSize()) < 60
    for point in points * LPS:
        index = np.array(crop.TransformPhysicalPointToContinuousIndex(point.tolist()))
        assert (
            np.min(np.minimum(index, np.array(crop.GetSize()) - 1 - index) * crop.GetSpacing()) >= MARGIN_MM
        )


@pytest.mark.parametrize("suffix", [".nrrd", ".nii.gz", ".mha"])
def test_a_packed_head_is_never_held_whole(tmp_path, suffix):
    head = np.full((200, 256, 256), -1000, np.int16)
    path = written(tmp_path, suffix, True, image_of(head, np.eye(3), np.zeros(3)))
    tracemalloc.start()
    kind, crop = input_kind(path), read_volume(path, around_mm=[-100, -100, 100])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (kind, crop.GetSize()) == ("ct", (41, 41, 41))
    assert peak < head.nbytes / 5


@pytest.mark.parametrize(
    "changes",
    [
        {"endian": "big", "data": VOXELS.astype(">i2").tobytes()},
        {"encoding": "bzip2", "data": bz2.compress(VOXELS.tobytes())},
        {"encoding": "ASCII", "endian": None, "data": " ".join(map(str, VOXELS.ravel())).encode()},
        {"line_skip": 2, "byte_skip": 3, "data": b"a\nb\nxyz" + VOXELS.tobytes()},
        {"byte_skip": -1, "data": b"junk" + VOXELS.tobytes()},
        {"encoding": "gz", "byte_skip": 2, "data": gzip.compress(b"ab" + VOXELS.tobytes())},
        {"space": "RAS", "space_directions": "(-.4,0,0) (0, -.5, 0) (0,0,.6)", "space_origin": "(3,8,2)"},
        {"space": "LAS", "space_directions": "(.4,0,0) (0,-.5,0) (0,0,.6)", "space_origin": "(-3,8,2)"},
        {
            "space_units": '"microns" "microns" "microns"',
            "space_directions": "(400,0,0) (0,500,0) (0,0,600)",
            "space_origin": "(-3000,-8000,2000)",
        },
        {"dimension": 4, "sizes": "1 12 10 8", "space_directions": "none (.4,0,0) (0,.5,0) (0,0,.6)"},
        {"space": None, "space_directions": None, "spacings": "0.4 0.5 0.6"},
        {"spacings": "0.4 nan 0.6"},
        {"encoding": "bzip2", "byte_skip": -1, "data": bz2.compress(b"junk" + VOXELS.tobytes())},
        {"encoding": "text", "byte_skip": 4, "data": b"9 9 " + " ".join(map(str, VOXELS.ravel())).encode()},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_nrrd_forms(tmp_path, changes):
    assert_clean(read_volume(nrrd(tmp_path, **changes), assume_axial=changes.get("space", "") is None))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sizes": "2048 2048 1025"}, "over the limit"),
        ({"sizes": "2000 2000 1000"}, "cut short"),
        ({"sizes": "2000 2000 1000", "encoding": "gzip", "data": gzip.compress(bytes(1000))}, "cut short"),
        ({"sizes": "12 80 1"}, "no volume"),
        ({"sizes": "12 -10 -8"}, "no volume"),
        ({"dimension": 2, "sizes": "12 80", "space_directions": "(1,0) (0,1)"}, "no volume"),
        ({"sizes": "2 12 10 4", "space_directions": "none (1,0,0) (0,1,0) (0,0,1)"}, "2 values in each"),
        ({"space_directions": None}, "no voxel size"),
        ({"byte_skip": -1, "data": VOXELS.tobytes()[:-2]}, "cut short"),
        ({"byte_skip": -2}, "cut short"),
        ({"byte_skip": -1, "encoding": "gzip", "data": gzip.compress(VOXELS.tobytes()[:-2])}, "cut short"),
        ({"byte_skip": -1, "encoding": "gzip", "data": gzip.compress(VOXELS.tobytes())[:-2]}, "cut short"),
        ({"space_directions": "(1,0,0) (1,0,0) (0,0,1)"}, "no usable"),
        ({"space_directions": "(1,0,0) (0,nan,0) (0,0,1)"}, "no usable"),
        ({"space_units": '"in" "in" "in"'}, "unknown unit"),
        ({"data_file": "gone.raw"}, "lacks its file of voxels"),
        ({"endian": None}, "header that is damaged"),
    ],
)
def test_unusable_headers(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_volume(nrrd(tmp_path, **changes))


@pytest.mark.parametrize(("encoding", "pack"), [("raw", bytes), ("gzip", gzip.compress)])
@pytest.mark.parametrize(("before", "after"), [(0, 0), (17, 0), (3_000_001, 0), (17, 5)])
def test_voxels_counted_from_the_end_as_itk_reads_them(tmp_path, encoding, pack, before, after):
    data = pack(b"x" * before + VOXELS.tobytes() + b"x" * after)
    path = nrrd(tmp_path, data, encoding=encoding, byte_skip=-1 - after)
    for read in (read_volume, sitk.ReadImage):
        assert np.array_equal(sitk.GetArrayFromImage(read(path)), VOXELS)


def test_metaimage_voxels_counted_from_the_end(tmp_path):
    path = written(tmp_path, ".mha")
    header = path.read_bytes()[: -VOXELS.nbytes].replace(
        b"ElementDataFile", b"HeaderSize = -1\nElementDataFile"
    )
    path.write_bytes(header + b"junk" + VOXELS.tobytes())
    assert_clean(read_volume(path))
    path.write_bytes(header + VOXELS.tobytes()[:-2])
    with pytest.raises(InputError, match="cut short"):
        read_volume(path)


def test_a_sheared_grid_is_resampled(tmp_path):
    steps = np.array([[0.4, 0, 0], [0, 0.5, 0.15], [0, 0, -0.6]])
    data = ramp(SIZE, steps, ORIGIN).tobytes()
    image = read_volume(nrrd(tmp_path, data, space_directions="(.4,0,0) (0,.5,0) (0,.15,-.6)"))
    assert image.GetDirection() == pytest.approx([1, 0, 0, 0, 1, 0, 0, 0, -1])
    assert ramp_error(image)[:, 3:-3].max() <= 1


def test_nifti_transforms_units_and_scale(tmp_path):
    qform_only, sform_only, aligned = (252, "2h", 1, 0), (252, "2h", 0, 2), (252, "2h", 1, 2)
    moved_qform, moved_sform = (268, "f", 50), (292, "f", 50)
    for changes in (
        [qform_only, moved_sform],
        [sform_only, moved_qform],
        [moved_qform],
        [aligned, moved_sform],
    ):
        assert_clean(read_volume(nifti(tmp_path, *changes)))
    with pytest.raises(InputError, match="voxels of 0.0004 mm"):  # the header says micrometres
        read_volume(nifti(tmp_path, (123, "B", 3)))
    scaled = read_volume(nifti(tmp_path, (112, "2f", 0.5, -1024)))
    assert np.array_equal(sitk.GetArrayFromImage(scaled), VOXELS / 2 - 1024)


@pytest.mark.parametrize("change", [(252, "2h", 0, 0), (280, "f", 0.4), (344, "4s", b"")])
def test_a_nifti_file_whose_side_is_in_doubt(tmp_path, change):
    with pytest.raises(InputError, match="left .*right"):
        read_volume(nifti(tmp_path, change))


@pytest.mark.parametrize("codes", [(1, 1), (2, 1), (2, 2), (0, 1), (0, 2), (0, 4)])
@pytest.mark.parametrize(
    ("change", "sform", "pixdim"),
    [
        ((320, "f", 0.75), "0.4 × 0.5 × 0.75", "0.4 × 0.5 × 0.6"),
        ((280, "f", -0.404), "0.404 × 0.5 × 0.6", "0.4 × 0.5 × 0.6"),
        ((84, "f", 0.25), "0.4 × 0.5 × 0.6", "0.4 × 0.25 × 0.6"),
    ],
)
def test_two_voxel_sizes_are_both_named(tmp_path, codes, change, sform, pixdim):
    """With a qform there are two whole geometries. Without, the sform is the only one, and is taken."""
    both = f"{sform} mm in its sform and {pixdim} mm in its pixdim"
    with pytest.raises(InputError, match=both) if codes[0] else pytest.warns(UserWarning, match=both):
        image = read_volume(nifti(tmp_path, (252, "2h", *codes), change))
        assert " × ".join(f"{size:.3g}" for size in image.GetSpacing()) == sform
        assert image_verdict(image).level == "doubtful"


def test_a_nrrd_file_with_two_voxel_sizes_is_taken_by_its_directions(tmp_path):
    with pytest.warns(UserWarning, match="0.4 × 0.5 × 0.6 mm .* 0.4 × 0.5 × 0.3 mm"):
        image = read_volume(nrrd(tmp_path, spacings="0.4 0.5 0.3"))
    assert image.GetSpacing() == pytest.approx([0.4, 0.5, 0.6]) and image_verdict(image).level == "doubtful"


@pytest.mark.parametrize(
    "changes",
    [
        [(84, "f", 0.501)],
        [(252, "2h", 1, 4), (320, "f", 0.75)],
        [(252, "2h", 1, 0), (320, "f", 0.75)],
        [(252, "2h", 0, 2), (80, "3f", 1, 1, 1)],
    ],
    ids=["rounding", "registered to a template", "unused sform", "unset pixdim"],
)
def test_two_voxel_sizes_that_leave_no_doubt(tmp_path, changes):
    assert_clean(read_volume(nifti(tmp_path, *changes)))


@pytest.mark.parametrize("slice_mm", [0.6, np.hypot(0.6, 0.2)])
def test_tilted_slices_may_state_either_distance(tmp_path, slice_mm):
    tilted = read_volume(nifti(tmp_path, (304, "f", 0.2), (88, "f", slice_mm)))
    assert tilted.GetSpacing() == pytest.approx([0.4, 0.5, 0.6])


def test_big_endian_nifti_2(tmp_path):
    header, rows = bytearray(544), np.column_stack([STEPS, ORIGIN]) * LPS[:, None]
    struct.pack_into(">i8s2h8q", header, 0, 540, b"n+2\0\r\n\x1a\n", 4, 16, 4, *SIZE, 1, 1, 1, 1)
    struct.pack_into(">q", header, 168, 544)
    struct.pack_into(">2i6d12d", header, 344, 0, 1, *[0] * 6, *rows.ravel())
    (tmp_path / "ct.nii").write_bytes(header + VOXELS.astype(">i2").tobytes())
    assert_clean(read_volume(tmp_path / "ct.nii"))


def test_accents_capitals_and_no_metadata(tmp_path):
    image = image_of(VOXELS, STEPS, ORIGIN)
    image.SetMetaData("0010|0010", IDENTIFIER)
    found = read_volume(written(tmp_path, ".nrrd", image=image).rename(tmp_path / "Oreille gauchè 耳.NRRD"))
    assert_clean(found)
    assert found.GetMetaDataKeys() == ()


def test_unscanned_voxels_become_the_darkest(tmp_path):
    voxels = VOXELS.astype(np.float32)
    voxels[0, 0, :2] = np.nan, np.inf
    found = sitk.GetArrayFromImage(read_volume(nrrd(tmp_path, voxels.tobytes(), type="float")))
    assert np.array_equal(found, np.where(np.isfinite(voxels), VOXELS, VOXELS.min()))


def test_landmarks_outside(tmp_path):
    with pytest.raises(InputError, match="inside as LPS"):
        read_volume(nrrd(tmp_path), around_mm=middle_of(SIZE, STEPS, ORIGIN) * LPS)
    with pytest.raises(InputError, match="as Slicer shows"):
        read_volume(nrrd(tmp_path), around_mm=[0, 0, 99])


@pytest.mark.parametrize(("suffix", "packed"), FORMS)
def test_every_truncation_is_refused(tmp_path, suffix, packed):
    path = written(tmp_path, suffix, packed)
    holder = max(tmp_path.iterdir(), key=lambda file: (file != path, file.stat().st_size))
    data = holder.read_bytes()
    for length in [0, len(data) - 1, *np.random.default_rng(0).integers(1, len(data), 40)]:
        holder.write_bytes(data[:length])
        with pytest.raises(InputError):
            read_volume(path)


@pytest.mark.parametrize(("suffix", "packed"), FORMS)
def test_a_damaged_header_gives_a_volume_or_a_sentence(tmp_path, suffix, packed):
    path, random, refused = written(tmp_path, suffix, packed), np.random.default_rng(0), 0
    data = path.read_bytes()
    for _ in range(200):
        changed = np.frombuffer(data, np.uint8).copy()
        changed[random.integers(0, min(len(data), 400), 2)] = random.choice(list(b"\0\xff\n -.0199e(,"), 2)
        path.write_bytes(changed.tobytes())
        try:
            assert read_volume(path).GetDimension() == 3
        except InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("suffix", [".nrrd", ".nii.gz", ".mha"])
def test_a_wrong_checksum_is_refused(tmp_path, suffix):
    data = bytearray((path := written(tmp_path, suffix, True)).read_bytes())
    data[-2 if suffix == ".mha" else -6] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_volume(path)


def test_real_files_with_unusual_headers(real_data):
    folder = real_data / "faults" / "anatomy"
    assert sitk.GetArrayFromImage(read_volume(folder / "skip_gzip.nrrd")).ravel().tolist() == list(range(64))
    with pytest.raises(InputError, match="0.2 × 0.2 × 0.5 mm .* 0.2 × 0.2 × 0.4 mm"):
        read_volume(folder / "sform_disagrees.nii")


def test_the_real_ct_as_itk_reads_it(real_data):
    path = real_data / "ct" / "left_cochlea.nrrd"
    assert input_kind(path) == "ct"
    assert not sitk.GetArrayFromImage(read_volume(path) - sitk.ReadImage(path)).any()
