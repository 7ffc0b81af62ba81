"""What the logic classes share: the parameter node, result nodes and running steps."""

import dataclasses
from typing import Any

import slicer

from ..errors import InputError
from ..jobs.progress import Progress
from ..jobs.steps import Steps, finish
from . import ears, provenance, views
from .host import current_scene, in_application
from .markups import keeping_active_list
from .scene_step import scene_step
from .state import State

FOLDER_NAME = "Cochlea plan"
_FOLDER_ATTRIBUTE = "CochleaPlanner.Folder"


class ModuleLogic:
    """A logic keeps nothing itself: any number of them work on the chosen ear's case in the scene."""

    moduleName: str
    publicMethods: tuple[str, ...] = ()  # the others serve the panels, and may change

    def __init__(self) -> None:
        self.state = State(self.moduleName)
        views.keep_opened_cases_in_sight()

    def __dir__(self) -> list[str]:
        return [*self.publicMethods]

    def getParameterNode(self) -> slicer.vtkMRMLScriptedModuleNode:
        """The node that holds this module's inputs and settings."""
        return self.state.node

    def isStale(self, step: str) -> bool:
        """Whether an input or a setting of this step, or of a step before it, has changed since it ran."""
        declared = scene_step(step)
        return provenance.is_stale(declared.logic.state, declared.step.name)

    def finish[Result](self, steps: Steps[Result], progress: Progress) -> Result:
        """Run steps and wait. In the application the work runs apart, so that a crash spares the scene."""
        self.state.check_version()
        with ears.using(ears.current()):
            result = finish(steps, progress, isolated=in_application())
        provenance.mark_stale_nodes()
        return result

    def setInput(self, role: str, node: slicer.vtkMRMLNode, *classNames: str) -> None:
        """Choose an input node. None keeps the present one."""
        if node is None:
            return
        if not (hasattr(node, "IsA") and any(node.IsA(name) for name in classNames) and node.GetScene()):
            raise InputError(
                f"The {role} is a {type(node).__name__}; give a {' or '.join(classNames)} in the scene."
            )
        self.state.set_reference(role, node)

    def settings[Settings](self, kind: type[Settings]) -> Settings:
        """Stored settings. Defaults are written out, so that a later release's change nothing."""
        settings = self.state.settings(kind)
        self.state.set_settings(settings)
        return settings

    def changeSettings(self, kinds: tuple[type, ...], changes: dict[str, Any]) -> None:
        """Store each keyword in the settings dataclass that has it. Nothing is stored if one is wrong."""
        for settings in self.changedSettings(kinds, changes):
            self.state.set_settings(settings)

    def changedSettings(self, kinds: tuple[type, ...], changes: dict[str, Any]) -> list[Any]:
        owners = {field.name: kind for kind in reversed(kinds) for field in dataclasses.fields(kind)}
        if unknown := changes.keys() - owners.keys():
            raise InputError(f"There is no setting {min(unknown)}; use one of {', '.join(sorted(owners))}.")
        return [
            dataclasses.replace(
                self.state.settings(kind), **{k: v for k, v in changes.items() if owners[k] is kind}
            )
            for kind in kinds
        ]

    def output(
        self, role: str, className: str, name: str, step: str | None = None, **display: Any
    ) -> slicer.vtkMRMLNode:
        """The result node in this role, in world coordinates. The first call adds it to the results folder.

        `display` sets properties of a new node's display node, as in `Opacity=0.5`.
        """
        node = self.state.reference(role)
        if node is None:
            with keeping_active_list():
                node = current_scene().AddNewNodeByClass(className, ears.named(name, self.state.ear))
            ears.mark(node, self.state.ear)
            if node.IsA("vtkMRMLDisplayableNode"):
                node.CreateDefaultDisplayNodes()
                for key, value in display.items():
                    getattr(node.GetDisplayNode(), f"Set{key}")(value)
            self.state.set_reference(role, node)
            put_in_folder(node)
        if node.IsA("vtkMRMLTransformableNode"):
            node.SetAndObserveTransformNodeID(None)
        if step is not None:
            node.SetAttribute(provenance.STEP_ATTRIBUTE, f"{self.moduleName}/{step}")
        return node

    def removeOutput(self, role: str) -> None:
        if (node := self.state.reference(role)) is not None:
            self.state.set_reference(role, None)
            remove_node(node)


def remove_node(node: slicer.vtkMRMLNode) -> None:
    """With its storage and display nodes."""
    owned = [node.GetStorageNode()] if node.IsA("vtkMRMLStorableNode") else []
    if node.IsA("vtkMRMLDisplayableNode"):
        owned += [node.GetNthDisplayNode(i) for i in range(node.GetNumberOfDisplayNodes())]
    for part in (node, *owned):
        if part is not None and part.GetScene() is not None:
            current_scene().RemoveNode(part)


def put_in_folder(node: slicer.vtkMRMLNode) -> None:
    if node.GetHideFromEditors():
        return
    hierarchy = slicer.vtkMRMLSubjectHierarchyNode.GetSubjectHierarchyNode(current_scene())
    children: list[int] = []
    hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), children, True)
    ear = ears.of(node)
    marked = (item for item in children if hierarchy.GetItemAttribute(item, _FOLDER_ATTRIBUTE) == str(ear))
    if (folder := next(marked, None)) is None:
        folder = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), ears.named(FOLDER_NAME, ear))
        hierarchy.SetItemAttribute(folder, _FOLDER_ATTRIBUTE, str(ear))
    if item := hierarchy.GetItemByDataNode(node):
        hierarchy.SetItemParent(item, folder)
    else:
        hierarchy.CreateItem(folder, node)
