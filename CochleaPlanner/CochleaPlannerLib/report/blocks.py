"""What a report is built of. All text is plain, and is escaped when the page is written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from CochleaCommonLib.geometry.arrays import Array
from CochleaCommonLib.moved import former_names
from CochleaCommonLib.pictures import Color, Shot

__getattr__ = former_names(__name__)


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class TableBlock:
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    folded_as: str = ""  # a title under which the table starts out folded


@dataclass(frozen=True, eq=False)
class Line:
    label: str
    x: Array
    y: Array
    color: Color
    faint_from: float | None = None  # the x from which it is drawn thin and dotted, after a dot
    dots: bool = False  # points, not a line


@dataclass(frozen=True, eq=False)
class Chart:
    x_label: str
    y_label: str
    lines: Sequence[Line]
    shading: Mapping[str, Any] | None = None  # which makes it a map; as in a `Summary`


@dataclass(frozen=True)
class Charts:
    """Side by side, where the page is wide enough."""

    charts: Sequence[Chart]
    caption: str = ""


@dataclass(frozen=True)
class Views:
    shots: Sequence[tuple[Shot, str]]  # each with its caption
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Take:
    """One insertion of a `Film`. Points are in the picture's plane, in millimetres, with y downward."""

    label: str
    color: Color
    frames_mm: Array  # the feed at each frame
    nodes_mm: Array  # (frames, nodes, 2)
    radii_mm: Array  # (nodes,)
    contacts_mm: Array  # (frames, contacts, 2)
    feed_mm: Array  # of the two curves below
    force_mN: Array
    depth: Array
    fed_mm: Array  # which for a pre-curved array is less than the travel in `feed_mm`
    support_mm: Array  # (frames, points, 2), with no points where there is no support
    support_radius_mm: float


@dataclass(frozen=True, eq=False)
class Film:
    """Insertions that the reader can play, beside their force. In print they stand at their end."""

    wall_mm: Array  # the lumen's outline, (points, 2)
    takes: Sequence[Take]
    depth_in_degrees: bool  # or else in millimetres
    caption: str
    along: str = "Feed (mm)"


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[], bytes]  # a PNG; called where the page is written
    caption: str


@dataclass(frozen=True)
class MapRow:
    name: str
    note: str
    tip_hz: float
    contacts_hz: Sequence[float]


@dataclass(frozen=True)
class FrequencyMap:
    rows: Sequence[MapRow]
    thresholds: Sequence[Sequence[float]]  # an audiogram, as [Hz, dB HL]
    usable_up_to_hz: float | None
    caption: str


Block = FrequencyMap | Drawing | Paragraph | Bullets | TableBlock | Charts | Views | Film


@dataclass(frozen=True)
class Chapter:
    title: str
    blocks: Sequence[Block]
    for_engineers: bool = False


@dataclass(frozen=True)
class Finding:
    level: str  # "good", "doubtful", or "bad" where there is no finding
    headline: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Report:
    finding: Finding
    sections: Sequence[Chapter]
    case_label: str = ""
    answer: Sequence[tuple[str, Sequence[str]]] = ()  # under the headline, each row with its title
    picture: tuple[Shot, str] | None = None  # beside those, with its caption

    def shots(self) -> list[Shot]:
        blocks = (block for section in self.sections for block in section.blocks)
        views = [view for block in blocks if isinstance(block, Views) for view in block.shots]
        return list(dict.fromkeys(shot for shot, _ in filter(None, [self.picture, *views])))
