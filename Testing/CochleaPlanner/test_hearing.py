"""Audiograms as people save them, and the hearing that is left."""

import pytest

from CochleaCommonLib.errors import InputError
from CochleaPlannerLib.case.audiogram_file import NO_RESPONSE_DB, read_audiogram
from CochleaPlannerLib.report.hearing import usable_up_to_hz

LEVELS = [[250, 40], [500, 70], [1000, 90], [2000, NO_RESPONSE_DB]]


def read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read_audiogram(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("side", "text"),
    [
        ("", "frequency_hz,threshold_db\n250,40\n500,70\n1000,90\n2000,NR\n"),
        (
            "",
            "May\n\nFreq (kHz);Air dB HL;Bone dB HL\n2;>120;\n0,25;40;30\n0,5;70 dB;50\n1;90;\n4;;\n",
        ),
        ("left", "Hz\tLeft\n250\t40\n500\t70\n1k\t90\n2k\tnr\n"),
        ("right", "ear,freq,dB\nR,250,40\nR,500,70\nR,1000,90\nR,2000,NR\n"),
        ("left", "Ear,250 Hz,500 Hz,1 kHz,2 kHz\nleft,40,70,90,NR\nleft bone,10,10,10,10\n"),
    ],
)
def test_each_layout_gives_the_same_thresholds(tmp_path, side, text):
    assert read(tmp_path, text) == {side: LEVELS}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no header line"),
        ("hz,db\n250,40\n250,60\n500,70\n", "two thresholds at 250 Hz"),
        ("hz,db\n0.25,40\n0.5,70\n", "line 2"),
        ("hz,db\n250,good\n500,70\n", "plain number"),
        ("hz,db\n250,40\n", "under two frequencies"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_the_edge_of_hearing_lies_between_the_tested_frequencies():
    assert usable_up_to_hz(LEVELS) == pytest.approx(500 * 2**0.5)
    assert usable_up_to_hz(LEVELS[:2]) == pytest.approx(500) and usable_up_to_hz(LEVELS[2:]) is None
