import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from RobotLinkLib.devices.decoding import reading_of
from RobotLinkLib.devices.igtl.messages import (
    MILLINEWTON,
    NEWTON,
    TYPES,
    Fiducial,
    Points,
    Position,
    Sensor,
    Status,
    String,
    Transform,
)
from RobotLinkLib.devices.igtl.wire import MAX_BODY_BYTES, MAX_SKIPPED_BYTES, Damaged, Parser, crc64, encode
from RobotLinkLib.devices.protocol import pose_of
from RobotLinkLib.settings import StreamSettings

seeded = settings(
    derandomize=True, deadline=None, database=None, max_examples=100, suppress_health_check=list(HealthCheck)
)
singles = st.floats(width=32, allow_nan=False)
names = st.text("ABCxyz_019 ", max_size=20)
texts = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=30)
stamps = st.integers(0, 2**34).map(lambda quarters: min(quarters / 4, 2**32 - 1))


def floats(count):
    return st.tuples(*[singles] * count)


messages = st.one_of(
    st.builds(Transform, names, floats(12).map(lambda v: np.reshape([*v, 0, 0, 0, 1], (4, 4))), stamps),
    st.builds(Position, names, floats(3), st.none() | floats(4), stamps),
    st.builds(String, names, texts, stamps),
    st.builds(Status, names, st.integers(0, 65535), st.integers(-(2**63), 2**63 - 1), names, texts, stamps),
    st.builds(Sensor, names, st.lists(singles, max_size=9).map(tuple), st.integers(0, 2**64 - 1), stamps),
    st.builds(Points, names, st.lists(st.builds(Fiducial, names, floats(3), names), max_size=3).map(tuple)),
)


def packet(kind, body, version=1, size=None):
    size = len(body) if size is None else size
    return struct.pack(">H12s20sQQQ", version, kind.encode(), b"Device", 0, size, crc64(body)) + body


def comparable(found):
    return [(m.device, m.matrix.tolist(), m.time_s) if isinstance(m, Transform) else m for m in found]


def fed_in_pieces(data, cuts):
    parser, edges = Parser(), sorted({0, len(data), *(cut % (len(data) + 1) for cut in cuts)})
    return [m for start, end in zip(edges, edges[1:], strict=False) for m in parser.feed(data[start:end])]


def test_the_crc_has_the_check_value_of_ecma_182():
    assert crc64(b"123456789") == 0x6C40DF5F0B497347


@pytest.mark.parametrize("size", [0, 1, 127, 128, 129, 256, 1000])
def test_the_crc_is_the_remainder_of_a_long_division(size):
    data = np.random.default_rng(size).bytes(size)
    remainder = int.from_bytes(data) << 64
    while remainder >> 64:
        remainder ^= 0x1_42F0E1EBA9EA3693 << remainder.bit_length() - 65
    assert crc64(data) == remainder


@seeded
@given(
    st.lists(st.tuples(messages, st.sampled_from([1, 2]), st.binary(max_size=80)), max_size=5),
    st.lists(st.integers(0, 5000)),
)
def test_any_cutting_of_a_stream_gives_its_messages_and_skips_unknown_types(parts, cuts):
    data = b"".join(encode(message, version) + packet("IMAGE", other) for message, version, other in parts)
    assert comparable(fed_in_pieces(data, cuts)) == comparable([message for message, _, _ in parts])


@seeded
@given(messages, st.sampled_from([1, 2]), st.integers(0, 10**6))
def test_a_flipped_bit_in_the_crc_or_the_body_drops_that_message_only(message, version, place):
    data = bytearray(encode(message, version))
    bit = 50 * 8 + place % ((len(data) - 50) * 8)
    data[bit // 8] ^= 1 << bit % 8
    damaged, following = Parser().feed(bytes(data) + encode(String("Next", "whole")))
    assert damaged == Damaged(f"a {message.TYPE} failed its CRC")
    assert following == String("Next", "whole")


@seeded
@given(st.sampled_from(sorted(TYPES)), st.sampled_from([1, 2]), st.binary(max_size=150))
def test_any_body_with_a_right_crc_leaves_the_stream_in_step(kind, version, body):
    *found, following = Parser().feed(packet(kind, body, version) + encode(String("Next", "whole")))
    assert following == String("Next", "whole")
    assert all(isinstance(item, TYPES[kind] | Damaged) for item in found)


@seeded
@given(
    messages,
    st.lists(st.tuples(st.integers(0, 999), st.binary(max_size=4)), max_size=4),
    st.lists(st.integers(0, 999)),
)
def test_a_mangled_stream_gives_the_same_however_it_is_cut(message, edits, cuts):
    data = bytearray(encode(message) * 3)
    for place, replacement in edits:
        data[place % len(data) : place % len(data) + 2] = replacement
    whole = Parser().feed(bytes(data))
    assert comparable(fed_in_pieces(bytes(data), cuts)) == comparable(whole)
    assert all(item.content() == message.content() for item in whole if isinstance(item, type(message)))


@pytest.mark.parametrize(
    "kind, size", [("STRING", MAX_BODY_BYTES + 1), ("SENSOR", 2**63), ("IMAGE", MAX_SKIPPED_BYTES + 1)]
)
def test_an_oversize_body_is_refused_from_its_header(kind, size):
    parser = Parser()
    (refusal,) = parser.feed(packet(kind, b"", size=size))
    assert refusal.fatal and str(size) in refusal.cause
    assert parser.feed(encode(String("Late", "ignored"))) == []


def test_a_large_unknown_body_passes_without_being_kept():
    parser, piece = Parser(), bytes(100_000)
    parser.feed(packet("IMAGE", b"", size=500 * len(piece)))
    tracemalloc.start()
    found = [m for _ in range(500) for m in parser.feed(piece)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found + parser.feed(encode(String("Next", "whole"))) == [String("Next", "whole")]
    assert peak < 10 * len(piece)


def test_another_protocol_is_named_as_such():
    (refusal,) = Parser().feed(b"HTTP/1.1 400 Bad Request\r\nContent-Type: text/html; charset=utf-8\r\n\r\n")
    assert refusal.fatal and "not OpenIGTLink" in refusal.cause


def test_the_longest_string_fits_and_a_long_device_name_is_not_cut():
    longest = String("Long", "x" * 65535)
    assert Parser().feed(encode(longest, 2)) == [longest]
    with pytest.raises(ValueError, match="20 bytes"):
        encode(String("x" * 21, ""))


def test_a_position_gives_a_pose_only_with_an_orientation():
    (short,) = Parser().feed(packet("POSITION", struct.pack(">3f", 1, 2, 3)))
    (without_w,) = Parser().feed(packet("POSITION", struct.pack(">6f", 1, 2, 3, 0, 0, 0.5**0.5)))
    assert pose_of(short) is None
    quarter_turn = [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
    np.testing.assert_allclose(pose_of(without_w), quarter_turn, atol=1e-6)


@pytest.mark.parametrize(
    "diagonal", [[1, 1, -1, 1], [0.001, 0.001, 0.001, 1], [1, np.nan, 1, 1], [0, 0, 0, 1]]
)
def test_a_transform_that_is_not_rigid_is_no_pose(diagonal):
    assert pose_of(Transform("Tool", np.diag(diagonal))) is None


@pytest.mark.parametrize(
    "message",
    [
        Sensor("FORCE", (0.0015, -0.0025, 0.0005), NEWTON),
        Sensor("Force", (1.5, -2.5, 0.5, 9, 9, 9), MILLINEWTON),
        Sensor("FORCE", (0.0015, -0.0025, 0.0005)),
        Transform(
            "FORCE", np.array([[1, 0, 0, 0.0015], [0, 1, 0, -0.0025], [0, 0, 1, 0.0005], [0, 0, 0, 1]])
        ),
        String("FORCE", "0.0015 -0.0025 5e-4\n"),
        String("FORCE", "0.0015,-0.0025,0.0005,1,2,3"),
        String("FORCE", "[1.5, -2.5, 0.5] mN"),
        String("FORCE", "1,5;-2,5;0,5 mN"),
        String("FORCE", "1,5 -2,5 0,5 mN"),
        String("FORCE", "0.0015,-0.0025,0.0005 N"),
    ],
)
def test_each_form_of_force_gives_millinewtons(message):
    np.testing.assert_allclose(reading_of(message, StreamSettings()), [1.5, -2.5, 0.5])


def test_the_unit_setting_counts_only_where_the_message_states_none():
    in_millinewtons = StreamSettings(force_unit="mN")
    assert reading_of(Sensor("FORCE", (1, 2, 3)), in_millinewtons).tolist() == [1, 2, 3]
    assert reading_of(Sensor("FORCE", (1, 2, 3), NEWTON), in_millinewtons).tolist() == [1000, 2000, 3000]


def test_torques_and_other_devices_are_no_force():
    newton_metre = 0b00000010_11000100_00010001 << 40
    assert reading_of(Sensor("FORCE", (1, 2, 3), newton_metre), StreamSettings()) is None
    assert reading_of(Sensor("Thermometer", (1, 2, 3)), StreamSettings()) is None


@pytest.mark.parametrize(
    "text", ["", "1 2", "1 2 3 4", "1 nan 3", "1 inf 3", "1 2 3 kN", "1,,2,3", "overload"]
)
def test_a_garbled_force_is_nan(text):
    assert np.isnan(reading_of(String("FORCE", text), StreamSettings())).all()


def test_a_crc_of_zero_passes_only_as_an_option():
    packet = encode(String("FORCE", "1 2 3"))
    unchecked, wrong = (packet[:50] + crc + packet[58:] for crc in (bytes(8), b"12345678"))
    assert "--allow-zero-crc" in Parser().feed(unchecked)[0].cause
    assert [type(event) for event in Parser(allow_zero_crc=True).feed(unchecked + wrong)] == [String, Damaged]
