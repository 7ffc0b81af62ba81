"""From a label map, or one segment of a segmentation, to a smooth surface."""

import re
from collections.abc import Collection

import numpy as np
import SimpleITK as sitk
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkWindowedSincPolyDataFilter

from CochleaCommonLib.errors import InputError
from CochleaCommonLib.files.access import PathLike
from CochleaCommonLib.geometry.meshes import Mesh, filtered, to_mesh, to_polydata, voxel_surface
from CochleaCommonLib.stamps import WINDOW_KEY, image_verdict, image_window, stamped, stamped_image, with_text
from CochleaCommonLib.verdict import Verdict, doubt, worst

from .cuts import Cut, cuts_of
from .formats import in_millimetres, open_volume
from .grid import Grid, grid_of, image_on
from .labels import (
    Segment,
    is_probability,
    label_counts,
    parsed_tags,
    segment_voxels,
    segments_of,
    tagged_verdict,
)
from .stored import Stored

_SCALA_TYMPANI = re.compile(r"scala ?tympani|\bst\b")
_WHOLE = re.compile(r"^((left|right|l|r|bony|osseous) )*(cochlea|labyrinth|inner ear)( (left|right|l|r))?$")
_UNORIENTED = "The label map states no orientation, so left may be right; check the side, or give --side."
_PASS_BAND, _ITERATIONS = 0.03, 30


def read_label_surface(path: PathLike, segment: str | int | None = None) -> vtkPolyData:
    """One segment of a .seg.nrrd file or a label map, by name or label value, as a surface in RAS mm.

    Without `segment`, the file's only segment is taken, or the one named as the scala tympani, or else as the
    cochlea or the labyrinth. If that leaves a choice, the InputError lists the segments.
    """
    return read_label(path, segment)[0]


def read_label(
    path: PathLike, segment: str | int | None = None, units: str | None = None, side: str | None = None
) -> tuple[vtkPolyData, tuple[Cut, ...]]:
    """The surface, and where the volume's edge cuts it. `side` is the one that the caller will check."""
    wanted = "" if segment is None else str(segment).strip()
    stored, box, inside, verdict, window = _read(path, wanted, units, side)
    cuts = cuts_of(stored.grid, box, inside, bool(segments_of(stored)))
    return with_text(stamped(_surface(box, inside), verdict), WINDOW_KEY, window), cuts


def read_mask(path: PathLike) -> sitk.Image:
    """The segment that `read_label` would take, within its bounding box."""
    _, box, inside, verdict, window = _read(path, "", None)
    return stamped_image(image_on(box, inside.astype(np.uint8)) > 0.5, verdict, window)


def read_structure(path: PathLike, wanted: str, units: str | None) -> tuple[str | None, vtkPolyData]:
    """A segment's own name, if it has one, and its surface. Smoothing would shrink a thin nerve."""
    stored = in_millimetres(open_volume(path), units)
    segment = _choose(
        stored, wanted, "a structure to avoid, as FILE:SEGMENT or by the segment alone", is_ear=False
    )
    box, inside = segment_voxels(stored, segment)
    mesh = to_mesh(voxel_surface(inside))
    name = segment.name if segment.identifier else wanted and f"label {segment.name}"
    return name or None, to_polydata(_outward(Mesh(box.ras_of(mesh.points), mesh.triangles)))


def _read(
    path: PathLike, wanted: str, units: str | None, side: str | None = None
) -> tuple[Stored, Grid, np.ndarray, Verdict, str]:
    stored = in_millimetres(open_volume(path), units)
    box, inside = segment_voxels(stored, segment := _choose(stored, wanted, side=side))
    verdict = worst(tagged_verdict(segment.tags, int(inside.sum())), stored.verdict)
    verdict = verdict if stored.is_oriented or side else worst(verdict, doubt(_UNORIENTED))
    return stored, box, inside, verdict, parsed_tags(segment.tags).get(WINDOW_KEY, "")


def mask_surface(mask: sitk.Image) -> vtkPolyData:
    """A smooth surface around a 3D image's nonzero voxels, in RAS mm, which encloses the same volume."""
    surface = stamped(_surface(*_filled_box(mask)), image_verdict(mask))
    return with_text(surface, WINDOW_KEY, image_window(mask))


def mask_cuts(mask: sitk.Image) -> tuple[Cut, ...]:
    return cuts_of(grid_of(mask), *_filled_box(mask), may_be_tight=True)


def _filled_box(mask: sitk.Image) -> tuple[Grid, np.ndarray]:
    if mask.GetDimension() != 3 or mask.GetNumberOfComponentsPerPixel() != 1:
        raise InputError("The mask is not a volume of labels; give a 3D label map with one layer.")
    voxels = sitk.GetArrayViewFromImage(mask)
    filled = [np.flatnonzero(voxels.any(axis=others)) for others in ((0, 1), (0, 2), (1, 2))]
    if len(filled[0]) == 0:
        raise InputError("The segment is empty; paint the scala tympani, or choose another segment.")
    x, y, z = (range(along[0], along[-1] + 1) for along in filled)
    inside = voxels[z.start : z.stop, y.start : y.stop, x.start : x.stop] != 0
    return grid_of(mask).cropped((x, y, z)), inside


def likeliest[Item](segments: list[Item], names: list[str]) -> list[Item]:
    """The only segment, or those named as the scala tympani, or else as the cochlea or the labyrinth."""
    for pattern in (_SCALA_TYMPANI, _WHOLE):
        if named := [one for one, name in zip(segments, names, strict=True) if pattern.search(_plain(name))]:
            return named
    return segments if len(segments) == 1 else []


def _choose(
    stored: Stored,
    wanted: str,
    role: str = "the scala tympani with --segment",
    *,
    is_ear: bool = True,
    side: str | None = None,
) -> Segment:
    segments = segments_of(stored)
    if not segments and wanted.isdecimal() and int(wanted) > 0 and stored.layers == 1:
        return Segment(wanted, 0, int(wanted))  # also from an atlas with too many labels to list
    segments = segments or _unnamed_segments(stored)
    if wanted:
        found = (
            [one for one in segments if one.name == wanted]
            or [one for one in segments if _plain(wanted) in (_plain(one.name), _plain(one.identifier))]
            or [one for one in segments if str(one.value) == wanted]
        )
    else:
        found = likeliest(segments, [one.name for one in segments]) if is_ear else segments
    if side and len(found) > 1:
        found = [one for one in found if {side, side[0]} & set(_plain(one.name).split())] or found
    if len(found) == 1:
        return found[0]
    names = ", ".join(map(_listed, segments[:20]))
    cause = (
        f'has {len(found) or "no"} segments called "{wanted}"' if wanted else f"has {len(segments)} segments"
    )
    raise InputError(f"{stored.path} {cause}; choose {role}, from {names}.")


def _listed(segment: Segment) -> str:
    value = "" if segment.value is None else f" ({segment.value})"
    return f'"{segment.name}"{value}' if segment.identifier else segment.name


def _unnamed_segments(stored: Stored) -> list[Segment]:
    segments = []
    for layer in range(stored.layers):
        values: Collection[int] | None = label_counts(stored, layer)
        if values is None and is_probability(stored, layer):
            values = [1]
        if values is None:
            raise InputError(f"{stored.path} holds grey values, not labels; give a label map.")
        prefix = f"{layer + 1}:" if stored.layers > 1 else ""
        segments += [Segment(f"{prefix}{value}", layer, value) for value in sorted(values)]
    if not segments:
        raise InputError(f"{stored.path} holds only zeros; give a label map of the scala tympani.")
    return segments


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name.casefold()).strip()


def _surface(grid: Grid, inside: np.ndarray) -> vtkPolyData:
    """The mesh is smoothed, not the mask: a blur would bridge the thin wall between two turns."""
    smoother = vtkWindowedSincPolyDataFilter()
    smoother.SetPassBand(_PASS_BAND)
    smoother.SetNumberOfIterations(_ITERATIONS)
    smoother.NormalizeCoordinatesOn()
    mesh = _outward(to_mesh(filtered(smoother, voxel_surface(inside))))
    mesh = _with_volume(mesh, float(np.count_nonzero(inside)))
    return to_polydata(_outward(Mesh(grid.ras_of(mesh.points), mesh.triangles)))


def _outward(mesh: Mesh) -> Mesh:
    return mesh if mesh.volumes().sum() >= 0 else Mesh(mesh.points, mesh.triangles[:, ::-1])


def _with_volume(mesh: Mesh, volume: float) -> Mesh:
    """Moved along its normals by what smoothing took, but at most a quarter of a voxel."""
    areas, normals = mesh.area_vectors(), np.zeros_like(mesh.points)
    for axis in range(3):
        normals[:, axis] = np.bincount(mesh.triangles.ravel(), areas[:, axis].repeat(3), len(normals))
    lengths = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    shift = np.clip((volume - mesh.volumes().sum()) / (lengths.sum() / 3), -0.25, 0.25)
    return Mesh(mesh.points + shift * normals / lengths, mesh.triangles)
