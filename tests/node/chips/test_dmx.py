import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from node.chips import ucs512a1
from node.chips.dmx import DmxWire, decode_dmx
from node.chips.waveform import Refused


def on_bus(slots=64, start_code=0, **timing):
    wire = DmxWire(slots, **{"least_period_us": 4100} | timing)
    return wire.waveform(bytes([start_code, *range(1, slots + 1)]))


def test_a_packet_has_the_edges_of_e1_11():
    waveform = DmxWire(1, break_us=100, mark_us=12).waveform(b"\0\x01")
    # Break, mark, nine low bits of the start code, two stop bits, start bit, a 1, seven 0s.
    assert (np.diff(waveform.edges_ns) / 1000).tolist() == [100, 12, 36, 8, 4, 4, 28]
    assert (waveform.idle, waveform.length_ns) == (1, pytest.approx(1_204_000))


@pytest.mark.parametrize(
    ("slots", "baud", "fps"), [(512, 250_000, 43.9), (4096, 250_000, 5.5), (1024, 500_000, 44.0)]
)
def test_frame_rates(slots, baud, fps):
    assert 1 / DmxWire(slots, baud).frame_s == pytest.approx(fps, abs=0.06)


@given(st.binary(min_size=47, max_size=600), st.integers(200_000, 500_000))
def test_a_ucs512a1_detects_any_rate_and_a_dmx_receiver_reads_its_own(slots, baud):
    wire = DmxWire(len(slots), baud, least_period_us=4100)
    waveform = wire.waveform(wire.encode(np.frombuffer(slots, np.uint8)))
    assert ucs512a1.decode_bus(waveform).tobytes() == slots
    assert decode_dmx(waveform, baud).tobytes() == slots


@pytest.mark.parametrize(
    ("waveform", "reason"),
    [
        (on_bus(break_us=87), "break of 87"),
        (on_bus(mark_us=7), "mark of 7"),
        (on_bus(baud=190_000), "190 kbit/s"),
        (on_bus(baud=520_000), "520 kbit/s"),
        (on_bus(slots=22), "least is 1024"),
        (on_bus(slots=45, baud=500_000), "least is 1024"),
        (on_bus(least_period_us=4000), "4096"),
        (on_bus(start_code=0xCC), "start code"),
        (on_bus(start_code=0x80), "stop bits"),
    ],
)
def test_a_ucs512a1_refuses(waveform, reason):
    with pytest.raises(Refused, match=reason):
        ucs512a1.decode_bus(waveform)


def test_a_dmx_receiver_refuses_other_start_codes_and_rates():
    with pytest.raises(Refused, match="0xcc"):
        decode_dmx(on_bus(start_code=0xCC))
    with pytest.raises(Refused, match="stop bits"):
        decode_dmx(on_bus(baud=200_000))


def test_the_least_packet_is_1024_us():
    assert (ucs512a1.least_slots(250_000), ucs512a1.least_slots(500_000)) == (24, 47)


@pytest.mark.parametrize(
    ("fields", "pins"),
    [(1, [11] * 4), (2, [11, 11, 12, 12]), (3, [11, 12, 13, 0]), (4, [11, 12, 13, 14])],
)
def test_field_modes_and_forwarding(fields, pins):
    slots = list(range(10, 250))
    assert ucs512a1.pins(slots, 1, fields) == pins
    assert ucs512a1.forwarded(slots, 1, fields) == list(range(11 + fields, 11 + fields + 192))
