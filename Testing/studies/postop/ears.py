"""Real labyrinths, implanted by our solver and then by seeded mishaps, and scanned. Each is kept as files."""

import json

import numpy as np
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from CochleaCommonLib.geometry import se3
from CochleaCommonLib.geometry.arrays import unit
from CochleaCommonLib.geometry.meshes import to_mesh
from CochleaPlannerLib.anatomy import synthetic_ct as tissue
from CochleaPlannerLib.anatomy.cochlea_model.shape import capsule
from CochleaPlannerLib.anatomy.cochlea_model.voxels import ras_image
from InsertionSimLib import Settings, load_electrode, simulate
from InsertionSimLib.files.electrode_file import MARKETED
from LumenFitLib import curves
from LumenFitLib.probe import Probe
from support import implants
from support.labyrinths import cohort, real_labyrinth
from support.scalae import real_mesh
from support.temporal_bones import temporal_bone

from .scanner import Protocol, scan, tissue_paths

PROTOCOLS = (
    Protocol(0.1, 0.1, 90, 0.08, 200),
    Protocol(0.15, 0.15, 100, 0.12, 150),
    Protocol(0.2, 0.2, 120, 0.15, 120),
    Protocol(0.25, 0.3, 120, 0.18, 100),
    Protocol(0.3, 0.4, 120, 0.22, 80),
    Protocol(0.4, 0.4, 140, 0.26, 70),
)
COURSES = ("normal", "crossed", "folded", "partly outside", "normal", "crossed", "folded", "kinked")
_CEILING_HU = 3071  # of a 12-bit scale
_TO_GANTRY = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])  # whose y is the patient's S
_SPECK_MM = 0.025


def write_ear(lumens, ear, number, folder):
    """Two scans from before the operation, and one implanted scan for each protocol, with its truth."""
    random, is_open_ear = np.random.default_rng(number), ear == "temporal-bone"
    bone = temporal_bone(real_labyrinth(lumens.data) if is_open_ear else cohort(lumens.data)[ear][0])
    lumen, values = lumens.of(ear, round_window=True), bone.tissue(number)
    scala = Probe(real_mesh(lumens.data, ear) if is_open_ear else to_mesh(bone.found.surface))
    folder.mkdir(parents=True, exist_ok=True)
    sitk.WriteImage(bone.scan(values, (0.3, 0.3, 0.4), number), folder / "before_ct.nrrd")
    fluid = np.where(bone.filled(bone.mesh), 1800.0, np.where(values == tissue.FLUID_HU, 900.0, 100.0))
    sitk.WriteImage(bone.scan(fluid, (0.4, 0.4, 0.4), number), folder / "before_mri.nrrd")

    turn = _TO_GANTRY @ Rotation.from_rotvec(random.normal(0, np.radians(10), 3)).as_matrix()
    to_gantry = se3.pose(turn, -turn @ bone.middle_mm)
    corner = se3.transform(to_gantry, bone.corner_mm)
    paths = tissue_paths(_drilled(bone, values, lumen), corner, turn)
    for index, protocol in enumerate(PROTOCOLS):
        electrode = load_electrode(MARKETED[(3 * number + 5 * index + number // 8) % len(MARKETED)])
        course = str(random.choice(COURSES))
        axis = _course(course, lumen, electrode, scala, Probe(bone.mesh), random)
        contacts = implants.along(axis, electrode.contacts_mm)
        specks, volumes = _metal(axis, electrode, lumen.spiral.axis, random)
        placed = se3.transform(to_gantry, contacts)
        low, high = np.minimum(placed.min(axis=0) - 3, -8.5), np.maximum(placed.max(axis=0) + 3, 8.5)
        voxels, spacing = scan(paths, se3.transform(to_gantry, specks), volumes, protocol, low, high, random)
        is_clipped = bool(random.integers(2))
        voxels = np.minimum(voxels, _CEILING_HU if is_clipped else 30000)
        if protocol.kvp < 120:  # a cone-beam scanner has a grey scale of its own
            voxels = random.uniform(0.5, 1) * voxels + random.uniform(0, 1000)
        shift = random.uniform(-150, 150, 3)
        to_later = se3.pose(_TO_GANTRY.T, shift) @ to_gantry
        corner = np.array([low[0], -(low[2] + spacing[2] * (voxels.shape[2] - 1)), low[1]]) + shift
        upright = np.rint(voxels.swapaxes(1, 2)[:, ::-1]).astype(np.int16)
        sitk.WriteImage(ras_image(upright, corner, spacing[[0, 2, 1]]), folder / f"{index}.nrrd")
        truth = _truth(axis, electrode, lumen, scala, course) | {
            "electrode": electrode.name,
            "course": course,
            "voxel_mm": protocol.voxel_mm,
            "clipped": is_clipped,
            "side": lumen.spiral.side,
            "to_later": to_later.tolist(),
            "contacts_mm": se3.transform(to_later, contacts).tolist(),
        }
        (folder / f"{index}.json").write_text(json.dumps(truth))


def _drilled(bone, values, lumen):
    """The surgeon's way to the round window, which the earlier scans lack."""
    cells = np.argwhere(np.ones(np.array(values.shape) // 3, dtype=bool))
    start, outward = lumen.poses[0, :3, 3], -lumen.poses[0, :3, 0]
    points = bone.corner_mm + tissue.FINE_MM * (3 * cells + 1)
    way = capsule(points, start + 1.6 * outward, start + 14 * outward, 1.3) < 0
    way |= capsule(points, start + 7 * outward, start + 14 * outward, 3.0) < 0
    way = np.kron(way.reshape(np.array(values.shape) // 3), np.ones((3, 3, 3), dtype=bool))
    return np.where(way & ~bone.filled(bone.mesh), tissue.AIR_HU, values)


def _course(course, lumen, electrode, scala, labyrinth, random):
    short = random.uniform(4, 8) if course == "partly outside" else random.uniform(0, 1)
    gap = None if electrode.support else 1.0
    settings = Settings(friction=0.11, guide_gap_mm=gap, advance_mm=electrode.marker_mm - short)
    run = simulate(lumen, electrode, settings)
    last = -1 if electrode.support else run.useful_steps - 1
    axis = implants.with_lead(curves.resample(curves.smooth(run.nodes_mm[last, ::-1], 0.5), 0.2), random)
    if course == "folded":  # at least two contacts point back, or one and its half of a wide pitch
        length = electrode.contacts_mm[1] + random.uniform(0.6, 3.0)
        apart = electrode.diameter_at(length) + random.uniform(0.1, 0.6)
        return implants.folded(axis, length, apart, inward=electrode.support is None)
    angles = _angles(axis, lumen)
    if course == "kinked":
        return implants.kinked(axis, implants.STEP_MM * np.argmin(np.abs(angles - random.uniform(40, 80))))
    if course == "crossed":
        up, near = lumen.spiral.axis, axis[::10]
        under = np.nan_to_num(scala.cast(near, up, 1.5)[0])
        middles = lumen.pose_at(np.linspace(0, lumen.length_mm, 300))[:, :3, 3]
        inward = middles[KDTree(middles).query(near)[1]] - near
        inward = 0.4 * (inward - np.outer(inward @ up, up))
        roof = np.nan_to_num(labyrinth.cast(near + inward + (under + 0.25)[:, None] * up, up, 1.0)[0], nan=1)
        shifts = (inward + (under + 0.15 + 0.45 * roof)[:, None] * up).repeat(10, axis=0)[: len(axis)]
        at = min(random.normal(186, 40), angles[0] - 90)
        return implants.lifted(axis, shifts, implants.STEP_MM * np.argmin(np.abs(angles - at)))
    return axis


def _angles(axis_mm, lumen):
    """Unwrapped from the entrance. The lead has none."""
    entrance = np.argmin(np.linalg.norm(axis_mm - lumen.poses[0, :3, 3], axis=1))
    angles = np.unwrap(lumen.spiral.azimuth_deg(axis_mm[entrance::-1]), period=360)[::-1]
    return np.append(angles, np.full(len(axis_mm) - len(angles), -1e3))


def _truth(axis_mm, electrode, lumen, scala, course):
    places = np.rint(np.array(electrode.contacts_mm) / implants.STEP_MM).astype(int)
    angles = _angles(axis_mm, lumen)
    above = np.isfinite(scala.cast(axis_mm, -lumen.spiral.axis, 1.2)[0]) & ~scala.contains(axis_mm)
    above &= (angles > 45) & (course == "crossed")
    above = ndimage.binary_closing(np.pad(above, 60, "edge"), np.ones(60))[60:-60]
    scalae = np.where(angles < -100, "outside", np.where(above, "vestibuli", "tympani"))
    return {
        "angles_deg": [None if angle < -100 else angle for angle in angles[places].tolist()],
        "scalae": scalae[places].tolist(),
        "crossing_deg": float(angles[above].min()) if above[places].any() else None,
    }


def _metal(axis_mm, electrode, up, random):
    """Platinum as specks, with their volumes: pads or half bands, a wire from each, and SlimJ's marker."""
    ahead = curves.tangents(axis_mm)
    frames = curves.untwisted_frames(ahead[::-1], np.cross(ahead[-1], up))[::-1]
    thickness, wire = random.uniform(0.025, 0.05), random.uniform(0.02, 0.027)
    places, specks, volumes = list(electrode.contacts_mm), [], []
    has_pads = len(places) == 12
    for number, place in enumerate(places + ([places[-1] + 3.0] if electrode.name == "slimj" else [])):
        radius = float(electrode.diameter_at(place) + electrode.width_at(place)) / 4
        length = 0.7 if has_pads else 0.5 if len(places) == 16 else 0.3
        half = min(0.25 / radius, np.pi / 2) if has_pads else np.pi / 2
        turns = np.arange(-half, half, _SPECK_MM / radius)
        turns = np.append(turns, turns + np.pi) if has_pads and number >= 5 else turns
        s, turn = (
            a.ravel() for a in np.meshgrid(place + np.arange(-length / 2, length / 2, _SPECK_MM), turns)
        )
        frame = frames[np.rint(s / implants.STEP_MM).astype(int)]
        around = np.cos(turn)[:, None] * frame[:, :, 1] + np.sin(turn)[:, None] * frame[:, :, 2]
        specks.append(implants.along(axis_mm, s) + (radius - thickness) * unit(around))
        volumes.append(np.full(len(s), thickness * _SPECK_MM**2))
    for place in places:
        s = np.arange(place, implants.STEP_MM * (len(axis_mm) - 1), _SPECK_MM * 1.5)
        frame = frames[np.rint(s / implants.STEP_MM).astype(int)]
        wave = 0.12 * np.sin(2 * np.pi * s[:, None] / 0.8 + random.uniform(0, 7, 2))
        specks.append(implants.along(axis_mm, s) + np.einsum("nij,nj->ni", frame[:, :, 1:], wave))
        volumes.append(np.full(len(s), 1.2 * np.pi * wire**2 / 4 * _SPECK_MM * 1.5))
    return np.vstack(specks), np.concatenate(volumes)
