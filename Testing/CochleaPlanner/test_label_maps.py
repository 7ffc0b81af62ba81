import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaPlannerLib.imaging.inputs import input_kind
from CochleaPlannerLib.imaging.labelmaps import mask_surface, read_label_surface
from support.images import LPS, image_of, middle_of, random_steps

CUBES = np.zeros((12, 12, 30), np.uint8)
CUBES[2:10, 2:10, 2:10], CUBES[2:10, 2:10, 20:28] = 1, 7
CENTRES = {1: [-5.5, -5.5, 5.5], 7: [-23.5, -5.5, 5.5]}


def centre_of(surface):
    return pytest.approx(surface.GetCenter(), abs=0.05)


def saved(path, voxels=CUBES, segments=()):
    image = sitk.GetImageFromArray(voxels, isVector=voxels.ndim == 4)
    for number, (name, layer, value) in enumerate(segments):
        for key, text in (
            ("ID", f"Segment_{number}"),
            ("Name", name),
            ("Layer", layer),
            ("LabelValue", value),
        ):
            image.SetMetaData(f"Segment{number}_{key}", str(text))
    sitk.WriteImage(image, path, True)
    return path


@pytest.mark.parametrize("seed", range(6))
def test_a_ball_is_smooth_and_keeps_its_volume_and_place(seed):
    random, size = np.random.default_rng(seed), (48, 48, 48)
    steps, origin = random_steps(random), random.uniform(-50, 50, 3)
    steps *= random.uniform(0.1, 0.2, 3) / np.linalg.norm(steps, axis=0)
    centre = middle_of(size, steps, origin)
    places = (origin + np.moveaxis(np.indices(size)[::-1], 0, -1) @ steps.T) * LPS
    ball = np.linalg.norm(places - centre, axis=-1) < 2
    mesh = to_mesh(mask_surface(image_of(ball.astype(np.uint8) * 3, steps, origin)))
    assert mesh.volumes().sum() == pytest.approx(ball.sum() * abs(np.linalg.det(steps)), rel=0.002)
    assert mesh.areas().sum() == pytest.approx(16 * np.pi, rel=0.015)  # the raw contour has 8% more
    assert (
        np.abs(np.linalg.norm(mesh.points - centre, axis=1) - 2).max()
        < 0.5 * np.linalg.norm(steps, axis=0).max()
    )


@pytest.mark.parametrize("radius", [1.6, 2.5, 6])
def test_tubes_a_voxel_apart_stay_apart_and_keep_their_volume(radius):
    z, y, _ = np.indices((17, 31, 40))
    offset = int(radius) + 1
    tubes = np.hypot(z - 8, np.abs(y - 15) - offset) <= radius
    mesh = to_mesh(mask_surface(sitk.GetImageFromArray(tubes.astype(np.uint8))))
    edges = coo_matrix(
        (np.ones(mesh.triangles.size), (mesh.triangles.ravel(), np.roll(mesh.triangles, 1, 1).ravel()))
    )
    count, piece = connected_components(edges)
    assert count == 2
    assert np.abs(mesh.points[piece == 0, 1] + 15).min() > 0.1
    assert len(np.unique(np.sign(mesh.points[piece == 0, 1] + 15))) == 1
    assert mesh.volumes().sum() == pytest.approx(tubes.sum(), rel=0.02)


@pytest.mark.parametrize("suffix", [".nrrd", ".nii.gz", ".mha"])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_labels_are_chosen_by_value(tmp_path, suffix, dtype):
    path = saved(tmp_path / f"labels{suffix}", CUBES.astype(dtype))
    assert input_kind(path) == "labelmap"
    assert centre_of(read_label_surface(path, 7)) == CENTRES[7]
    with pytest.raises(InputError, match="--segment, from 1, 7"):
        read_label_surface(path)
    with pytest.raises(InputError, match="no voxel in the chosen"):
        read_label_surface(path, "3")
    assert centre_of(read_label_surface(saved(path, (CUBES == 1).astype(dtype) * 255))) == CENTRES[1]


def test_segments_in_layers_are_chosen_by_name(tmp_path):
    layers = np.stack([CUBES, (CUBES == 7).astype(np.uint8)], axis=-1)
    segments = [("Nerf facial é", 0, 1), ("Scala vestibuli", 0, 7), ("Left scala_Tympani", 1, 1)]
    path = saved(tmp_path / "ear.seg.nrrd", layers, segments)
    assert input_kind(path) == "labelmap"
    for wanted, value in (
        (None, 7),
        ("NERF FACIAL É ", 1),
        ("Segment_0", 1),
        (7, 7),
        ("left scala tympani", 7),
    ):
        assert centre_of(read_label_surface(path, wanted)) == CENTRES[value]
    for wanted, cause in (
        (1, "2 segments called"),
        ("stapes", 'no segments called "stapes".*"Scala vestibuli"'),
    ):
        with pytest.raises(InputError, match=cause):
            read_label_surface(path, wanted)


def test_two_ears_are_not_chosen_between(tmp_path):
    with pytest.raises(InputError, match="2 segments; choose"):
        read_label_surface(saved(tmp_path / "a.seg.nrrd", CUBES, [("ST left", 0, 1), ("ST right", 0, 7)]))


def test_channels_of_a_nifti_file(tmp_path):
    channels = [sitk.GetImageFromArray((value == CUBES).astype(np.uint8)) for value in (1, 7)]
    sitk.WriteImage(sitk.JoinSeries(channels), path := tmp_path / "one_hot.nii.gz")
    assert centre_of(read_label_surface(path, "2:1")) == CENTRES[7]


def test_what_holds_no_segment(tmp_path):
    grey = np.arange(CUBES.size, dtype=np.int16).reshape(CUBES.shape)
    for voxels, segments, cause in (
        (CUBES * 0, [], "only zeros"),
        (grey, [], "grey values"),
        (CUBES, [("st", 2, 1)], "does not hold"),
    ):
        with pytest.raises(InputError, match=cause):
            read_label_surface(saved(tmp_path / "a.nrrd", voxels, segments))
    with pytest.raises(InputError, match="empty"):
        mask_surface(sitk.GetImageFromArray(CUBES * 0))


def test_a_real_segmentation_from_an_old_slicer(real_data):
    path = real_data / "ct" / "labels.seg.nrrd"
    layers = sitk.ReadImage(path)
    for layer, wanted in ((0, None), (2, "OW")):
        shape = sitk.LabelShapeStatisticsImageFilter()
        shape.Execute(sitk.VectorIndexSelectionCast(layers, layer) > 0)
        mesh = to_mesh(read_label_surface(path, wanted))
        apex = mesh.points.mean(axis=0)
        centroid = np.average(apex + 0.75 * (mesh.centres() - apex), axis=0, weights=mesh.volumes())
        assert mesh.volumes().sum() == pytest.approx(shape.GetPhysicalSize(1), rel=0.002)
        assert centroid * LPS == pytest.approx(shape.GetCentroid(1), abs=0.01)


@pytest.mark.parametrize("kind", ["nearly whole", "probabilities"])
def test_fractions_are_rounded_and_that_is_told(tmp_path, kind):
    inside = (CUBES == 1).astype(np.float32)
    voxels = 3.00005 * inside if kind == "nearly whole" else ndimage.gaussian_filter(inside, 0.6)
    assert input_kind(path := saved(tmp_path / "a.nii.gz", voxels)) == "labelmap"
    with pytest.warns(UserWarning, match="holds fractions"):
        assert centre_of(read_label_surface(path)) == CENTRES[1]


def test_a_scan_that_is_scaled_from_0_to_1_is_no_label_map(tmp_path):
    voxels = np.random.default_rng(0).random(CUBES.shape, np.float32) * (CUBES > 0)
    assert input_kind(saved(tmp_path / "a.nii.gz", voxels)) == "ct"
