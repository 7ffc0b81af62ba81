import json

import numpy as np
import pytest

from CochleaCommonLib.files.surfaces import read_surface, write_surface
from CochleaCommonLib.geometry.meshes import Mesh, to_mesh, to_polydata
from CochleaPlannerLib.case import anatomy_files
from CochleaPlannerLib.case.results import write_fit
from CochleaPlannerLib.cli import main
from LumenFitLib.lumen_file import read_lumen
from support.scalae import Coil, distances, straightened, traced_coil


def test_fit_writes_its_files_from_metres_in_ras(tmp_path, capsys):
    import slicer

    coil, out = Coil(), tmp_path / "größe 1"
    mesh = coil.mesh()
    write_surface(to_polydata(Mesh(mesh.points * [-1e-3, -1e-3, 1e-3], mesh.triangles)), tmp_path / "a.stl")
    options = ["--mesh-units", "m", "--mesh-space", "ras", "--stations", "30", "--even-stations"]
    assert main(["fit", str(tmp_path / "a.stl"), "--out", str(out), *options]) == 0
    assert "side right" in capsys.readouterr().out
    assert {path.name for path in out.iterdir()} == {
        "lumen.json",
        "lumen.stl",
        "centerline.mrk.json",
        "anatomy.json",
        "manifest.json",
    }

    anatomy, lumen = json.loads((out / "anatomy.json").read_text("utf-8")), read_lumen(out / "lumen.json")
    assert anatomy["a_mm"] == pytest.approx(coil.across(0), abs=0.03) and anatomy["fit_error_mean_mm"] < 0.02
    assert anatomy["fit_error"][-1]["s_mm"] == pytest.approx(lumen.length_mm) and len(lumen.s_mm) == 30
    assert distances(mesh, to_mesh(read_surface(out / "lumen.stl")).points[::20]).mean() < 0.02

    scene = slicer.vtkMRMLScene()
    curve = scene.AddNode(slicer.vtkMRMLMarkupsCurveNode())
    storage = scene.AddNode(slicer.vtkMRMLMarkupsJsonStorageNode())
    storage.SetFileName(str(out / "centerline.mrk.json"))
    assert storage.ReadData(curve)
    np.testing.assert_allclose(curve.GetNthControlPointPosition(0), lumen.poses[0, :3, 3], atol=0.05)
    assert curve.GetCurveLengthWorld() == pytest.approx(anatomy["centerline_length_mm"], rel=0.01)


def test_a_wrong_surface_is_named_and_nothing_is_written(tmp_path, capsys):
    write_surface(to_polydata(straightened(2.0)), tmp_path / "lump.stl")
    assert main(["fit", str(tmp_path / "lump.stl"), "--out", str(tmp_path / "out")]) == 2
    said = capsys.readouterr().err
    assert "lump.stl: The surface is 2 mm across" in said and "The surface is not a long tube" in said
    assert not (tmp_path / "out").exists()


def test_an_interruption_leaves_earlier_results_whole(tmp_path, monkeypatch):
    def interrupt(path, content):
        raise KeyboardInterrupt

    (tmp_path / "lumen.json").write_text("earlier")
    monkeypatch.setattr(anatomy_files, "write_json", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_fit(*traced_coil(), tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
