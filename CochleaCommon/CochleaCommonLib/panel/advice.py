"""Messages advise the command line's options. This says what stands for them in the panels."""

import re

from slicer.i18n import tr as _

_OPTION = re.compile(r"(?<![\w/\\.-])--[a-z]+(?:-[a-z]+)*")
# Options for reading a file, which Slicer's own readers take care of.
FOR_READING = ("--mesh-space", "--segment", "--series", "--before-series", "--side")
FOR_UNITS = ("--mesh-units", "--volume-units")


def controls() -> dict[str, str]:
    """By option, the label of its control."""
    return {
        "--kind": _("It shows"),
        "--near": _("Find both from one click"),
        "--entry": _("Drag the opening"),
        "--entry-direction": _("Drag the opening"),
        "--entry-diameter": _("Diameter"),
        "--scenario": _("Scenario"),
        "--electrode": _("Array"),
        "--objective": _("Aim at"),
        "--avoid": _("Avoid it"),
        "--support-depth": _("Depth of the support"),
        "--step": _("Step"),
        "--max-tilt": _("Max tilt"),
        "--to": _("To"),
        "--zero": _("Zero"),
        "--force-unit": _("Force unit"),
        "--depth-unit": _("Depth unit"),
        "--depth-column": _("Depth column"),
        "--force-columns": _("Force columns"),
        "--force-limit": _("Force limit"),
        "--speed": _("Speed"),
        "--new-zero": _("New zero"),
        "--allow-zero-crc": _("Accept a CRC of 0"),
        "--robot-device": _("Pose device"),
        "--sensor-device": _("Force device"),
        "--feeder": _("Rig"),
        "--entrance": _("Entrance"),
        "--push-axis": _("A push reads on"),
        "--max-turn": _("Max turn"),
        "--test-weight": _("Test weight"),
        "--phantom-removed": _("Check with the phantom removed"),
    }


def for_panels(message: str) -> str:
    if not (options := dict.fromkeys(_OPTION.findall(message))):
        return message
    labels, sentences = controls(), [message]
    if pairs := [f"“{labels[option]}” for {option}" for option in options if option in labels]:
        sentences.append(_("In the panels, use {controls}.").format(controls=", ".join(pairs)))
    if options.keys() & set(FOR_READING) and "in Slicer" not in message:
        sentences.append(_("In Slicer, load it with Add Data or Add DICOM Data, and then choose it here."))
    if options.keys() & set(FOR_UNITS):
        sentences.append(
            _("In Slicer, load it with Add Data, scale it with a transform, and then choose it here.")
        )
    return " ".join(sentences)
