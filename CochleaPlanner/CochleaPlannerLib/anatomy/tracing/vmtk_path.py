"""VMTK's centerline between two points, computed in a child process, since it can crash or run for ever."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIdList

from CochleaCommonLib.errors import CochleaError, SolverError
from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.geometry.meshes import Mesh, filtered, to_polydata
from CochleaCommonLib.jobs.process import JobCrashed, job_for
from CochleaCommonLib.jobs.progress import Progress

TIME_LIMIT_S = 90.0


def vmtk_path(mesh: Mesh, seeds: tuple[int, int], width_power: int, waiting: Callable[[], None]) -> Array:
    """From near the first seed, a point of the mesh, to near the second. `waiting` is called meanwhile."""
    return run_apart(partial(_compute, mesh, seeds, width_power), waiting, TIME_LIMIT_S)


def run_apart(function: Callable[..., Any], waiting: Callable[[], None], time_limit_s: float) -> Any:
    job, deadline = job_for(function), time.monotonic() + time_limit_s
    try:
        while not job.poll():
            if time.monotonic() > deadline:
                raise SolverError(f"VMTK did not finish within {time_limit_s:g} s")
            waiting()
            time.sleep(0.02)
        return job.result()
    except JobCrashed as error:
        raise SolverError("VMTK crashed") from error
    finally:
        job.close()


def _compute(mesh: Mesh, seeds: tuple[int, int], width_power: int, progress: Progress) -> Array:
    centerlines = _vmtk().vtkvmtkPolyDataCenterlines()
    for seed, assign in zip(seeds, (centerlines.SetSourceSeedIds, centerlines.SetTargetSeedIds), strict=True):
        ids = vtkIdList()
        ids.InsertNextId(seed)
        assign(ids)
    centerlines.SetRadiusArrayName("Radius")
    centerlines.SetCostFunction(f"1/(R^{width_power})")
    centerlines.SetAppendEndPointsToCenterlines(False)
    output = filtered(centerlines, to_polydata(mesh))
    if output.GetNumberOfLines() == 0 or output.GetNumberOfPoints() == 0:
        return np.empty((0, 3))
    line = vtk_to_numpy(output.GetLines().GetConnectivityArray())
    path = vtk_to_numpy(output.GetPoints().GetData())[line].astype(float)
    # Which way the line runs differs between releases.
    to_source = np.linalg.norm(path[[0, -1]] - mesh.points[seeds[0]], axis=1)
    return path if to_source[0] <= to_source[1] else path[::-1]


def _vmtk() -> Any:
    try:
        import vtkvmtkComputationalGeometryPython as geometry  # where the SlicerVMTK extension has it
    except ImportError:
        try:
            from vmtk import vtkvmtkComputationalGeometryPython as geometry
        except ImportError:
            raise CochleaError(
                "VMTK cannot be loaded; install the SlicerVMTK extension in Slicer, or the vmtk package "
                "outside it."
            ) from None
    return geometry
