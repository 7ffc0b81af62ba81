"""The MRML scene: the application's, or without it one of our own on slicer-core."""

import os
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import slicer
import vtk

from ..errors import CochleaError, InputError
from ..files.access import PathLike, atomic_path, existing_file

SLICE_VIEWS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
_MODULE_LOGICS = {
    "Colors": "vtkSlicerColorLogic",
    "SubjectHierarchy": "vtkSlicerSubjectHierarchyModuleLogic",
    "Volumes": "vtkSlicerVolumesLogic",
    "Models": "vtkSlicerModelsLogic",
    "Markups": "vtkSlicerMarkupsLogic",
    "Segmentations": "vtkSlicerSegmentationsModuleLogic",
    "Sequences": "vtkSlicerSequencesLogic",
    "Transforms": "vtkSlicerTransformLogic",
}


class Host:
    """A scene with the module logics that the application would give it."""

    def __init__(self) -> None:
        self.scene = slicer.vtkMRMLScene()
        self.application_logic = slicer.vtkSlicerApplicationLogic()
        self.application_logic.SetMRMLScene(self.scene)
        self._cache = tempfile.TemporaryDirectory(prefix="cochleaplanner-")
        self.application_logic.SetTemporaryPath(self._cache.name)
        self.application_logic.SetHomeDirectory(self._cache.name)  # slicer-core has no colour files to find
        self.application_logic.SetShareDirectory(".")
        Path(self._cache.name, "ColorFiles").mkdir()
        cache_manager, data_manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
        cache_manager.SetRemoteCacheDirectory(str(Path(self._cache.name, "cache")))
        data_manager.SetCacheManager(cache_manager)
        self.scene.SetCacheManager(cache_manager)
        self.scene.SetDataIOManager(data_manager)

        self.logics = {}
        for name, class_name in _MODULE_LOGICS.items():
            logic = self.logics[name] = getattr(slicer, class_name)()
            logic.SetMRMLApplicationLogic(self.application_logic)
            logic.SetMRMLScene(self.scene)
            self.application_logic.SetModuleLogic(name, logic)
        self.logics["Colors"].AddDefaultColorNodes()
        self.layout_logic = slicer.vtkMRMLLayoutLogic()
        self.layout_logic.SetMRMLScene(self.scene)


@cache
def standalone_host() -> Host:
    return Host()


def in_application() -> bool:
    return hasattr(slicer, "app")


def current_scene() -> slicer.vtkMRMLScene:
    """Slicer's scene or, without the application, the one that this process keeps."""
    return slicer.mrmlScene if in_application() else standalone_host().scene


def parameter_node(tag: str) -> slicer.vtkMRMLScriptedModuleNode:
    """The scene's one parameter node with this tag, which is made if there is none."""
    scene = current_scene()
    if (node := scene.GetSingletonNode(tag, "vtkMRMLScriptedModuleNode")) is None:
        node = scene.CreateNodeByClass("vtkMRMLScriptedModuleNode")
        node.UnRegister(None)
        node.SetSingletonTag(tag)
        node.SetName(tag)
        node = scene.AddNode(node)
    return node


def save_scene(path: PathLike) -> None:
    """Write the scene and all its data as one .mrb file."""
    messages = slicer.vtkMRMLMessageCollection()
    # The bundle's inner folder is named for the file, so it gets its final name in a scratch folder.
    with (
        atomic_path(path) as temporary,
        tempfile.TemporaryDirectory(dir=temporary.parent, prefix=".") as folder,
    ):
        bundle = Path(folder, Path(path).name).resolve()
        if not current_scene().WriteToMRB(str(bundle), None, messages):
            raise CochleaError(f"{path} could not be written ({_first_error(messages)}); check the disk.")
        if in_application():
            os.replace(bundle, temporary)
        else:
            _deflate(bundle, temporary)


def _deflate(bundle: Path, target: Path) -> None:
    """slicer-core reads a compressed bundle, but unlike the application does not write one."""
    with (
        zipfile.ZipFile(bundle) as stored,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed,
    ):
        for name in stored.namelist():
            is_packed = name.endswith(".nrrd")
            packed.writestr(name, stored.read(name), zipfile.ZIP_STORED if is_packed else None)


def open_scene(path: PathLike) -> None:
    """Replace the scene's content with that of an .mrb file."""

    bundle = existing_file(path).resolve()
    if not zipfile.is_zipfile(bundle):
        raise InputError(f"{path} is not a Slicer bundle; give an .mrb file.")
    messages = slicer.vtkMRMLMessageCollection()
    if not current_scene().ReadFromMRB(str(bundle), True, messages):
        raise InputError(f"{path} could not be opened ({_first_error(messages)}); save it again.")


def _first_error(messages: slicer.vtkMRMLMessageCollection) -> str:
    for index in range(messages.GetNumberOfMessages()):
        if messages.GetNthMessageType(index) == vtk.vtkCommand.ErrorEvent:
            return messages.GetNthMessageText(index).strip()
    return "Slicer gave no reason"
