"""Other parts of Slicer that the panels call, each with the rules that its source shows."""

from pathlib import Path
from types import SimpleNamespace

import slicer


class ExtensionsManager:
    """It asks its own question while it is interactive. An extension works only after a restart."""

    def __init__(self):
        self.interactive, self.is_online = True, True
        self.enabled = {}  # of each installed extension

    def isExtensionInstalled(self, name):
        return name in self.enabled

    def isExtensionEnabled(self, name):
        return self.enabled.get(name, False)

    def setExtensionEnabled(self, name, value):
        self.enabled[name] = value

    def installExtensionFromServer(self, name, restart=True):
        if name in self.enabled:
            return True
        if (
            self.interactive and not slicer.util.confirmYesNoDisplay(f"Install {name}?")
        ) or not self.is_online:
            return False
        assert not restart, "Slicer would restart, and lose the scene"
        self.enabled[name] = True
        return True


class SampleDataLogic:
    def __init__(self):
        self.downloaders, self._categories = {}, {}

    def registerCustomSampleDataSource(
        self, category, sampleName, uris=None, fileNames=None, thumbnailFileName=None, customDownloader=None
    ):
        if len(uris) != len(fileNames):
            raise ValueError("The fields of a source differ in length")
        assert Path(thumbnailFileName).is_file()
        assert sampleName not in self.downloaders, "Sample Data would show the button twice"
        self.downloaders[sampleName] = customDownloader
        self._categories.setdefault(category, []).append(sampleName)

    def sampleDataSourcesByCategory(self, category):
        return self._categories.get(category, [])


class Sequences:
    """The module, with its tool bar. Its timer is the driver's."""

    browser_in_tool_bar = None

    def showSequenceBrowser(self, browser):
        self.browser_in_tool_bar = browser
        return True

    def setToolBarActiveBrowserNode(self, browser):
        self.browser_in_tool_bar = browser

    def toolBar(self):
        return SimpleNamespace(activeBrowserNode=lambda: self.browser_in_tool_bar)


class SegmentEditor:
    """The `editor` of the Segment Editor's widget. It only remembers what it was handed."""

    segmentation = volume = segment_id = None

    def setSegmentationNode(self, node):
        self.segmentation = node

    def setSourceVolumeNode(self, node):
        self.volume = node

    def setCurrentSegmentID(self, segment_id):
        self.segment_id = segment_id
