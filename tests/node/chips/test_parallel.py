import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node.chips.chain import decode_chain
from node.chips.parallel import DpiChain, longest, packer_for, patterns, share_picture
from node.chips.table import CHIPS, custom_chip
from tests.node.chips.test_chain import DATASHEETS
from tests.support.rigs import SINGLE_WIRE

TICK_NS = 1e9 / 9.6e6
CRYSTAL_NS = 1e9 / 54e6
SLOW = custom_chip((500, 1200, 2500), 150, 1000_000, 12, 3)
QUICK = custom_chip((300, 700, 1050), 100, 50_000, 10, 3)
KINDS = [*map(CHIPS.get, SINGLE_WIRE), SLOW, QUICK]


def chains_of(*dots):
    return share_picture([DpiChain(CHIPS[c], 3 * n, 4 + at) for at, (c, n) in enumerate(dots)])


def random_levels(chain, seed):
    return np.random.default_rng(seed).integers(
        1 << chain.chip.bits, size=chain.channels, dtype="u2"
    )


def bits_of(chain, levels):
    return "".join(f"{v:0{chain.chip.bits}b}" for v in [*chain.chip.header, *levels])


def plain_picture(chains, levels):
    pixels = [0] * (480 * chains[0].height)
    for chain, own in zip(chains, levels, strict=True):
        bits = "" if own is None else bits_of(chain, own)
        _, length, zero, one = chain.symbols
        for at, bit in enumerate(bits):
            for tick in range(one if bit == "1" else zero):
                pixels[480 + at * length + tick] |= 1 << chain.gpio - 4
    return np.array(pixels, "<u4").tobytes()


@settings(max_examples=30)
@given(
    st.dictionaries(
        st.integers(4, 27), st.tuples(st.sampled_from(KINDS), st.integers(1, 6)), min_size=1
    ),
    st.integers(0, 1 << 24),
)
def test_any_mix_packs_as_a_plain_model_draws_it_and_decodes_again(pins, silent):
    chains = share_picture([DpiChain(c, n * c.channels, gpio) for gpio, (c, n) in pins.items()])
    packer, pictures = packer_for(chains), []
    for turn, quiet in enumerate((0, 0, silent, 0)):
        levels = [
            None if quiet >> at & 1 else random_levels(chain, [turn, at])
            for at, chain in enumerate(chains)
        ]
        frames = [v if v is None else c.encode(v) for c, v in zip(chains, levels, strict=True)]
        pictures.append((packer.pack(frames), plain_picture(chains, levels)))
    assert all(packed == plain for packed, plain in pictures)  # none was overwritten
    for chain, own in zip(chains, levels, strict=True):
        waveform = chain.waveform(pictures[-1][0])
        assert len(waveform.edges_ns) == 2 * len(bits_of(chain, own))
        assert decode_chain(chain.chip, chain.channels, waveform).tolist() == own.tolist()


def test_all_24_pins_carry_their_own_680_dots():
    chains = chains_of(*[(c, 680) for c in ("ucs1903n", "ucs2912", "ucs3912", "hc2912c")] * 6)
    levels = [random_levels(chain, chain.gpio) for chain in chains]
    picture = packer_for(chains).pack([c.encode(v) for c, v in zip(chains, levels, strict=True)])
    assert len(picture) == 1920 * 409
    for chain, own in zip(chains, levels, strict=True):
        assert 1 / chain.frame_s == pytest.approx(48.2, abs=0.05)
        assert np.array_equal(decode_chain(chain.chip, 2040, chain.waveform(picture)), own)


@pytest.mark.parametrize(
    ("name", "usual", "fast"),
    [
        ("ucs1903n", (12, 4, 8), None),
        ("hc2912c", (12, 3, 9), None),
        ("ucs3912", (12, 2, 5), (8, 2, 5)),
        ("ws2811", (12, 3, 9), None),
        ("ucs2903", (12, 2, 9), None),
        ("ws2812b", (12, 4, 8), None),
        ("sk6812rgbw", (12, 3, 6), None),
    ],
)
def test_the_patterns_that_follow_from_the_windows(name, usual, fast):
    assert [symbols[1:] for symbols in patterns(CHIPS[name].window)] == [usual, fast or usual]


@pytest.mark.parametrize("height", [0, 100])
@pytest.mark.parametrize("name", SINGLE_WIRE)
def test_every_pulse_fits_the_datasheet_across_line_ends_on_every_pi(name, height):
    chain = DpiChain(CHIPS[name], 120, 27, height)
    levels = random_levels(chain, 1)
    ones = np.array([int(b) for b in bits_of(chain, levels)], bool)[:-1]
    waveform = chain.waveform(chain.encode(levels))
    ticks = np.rint(waveform.edges_ns / TICK_NS)
    *spans, least_period, reset_us = DATASHEETS[name]
    assert waveform.length_ns - waveform.edges_ns[-1] >= max(reset_us, 300) * 1000

    def widths(edges):
        highs, lows = np.diff(edges)[:-1:2], np.diff(edges)[1::2]
        return highs[~ones], lows[~ones], highs[ones], lows[ones], highs + lows

    on_pi_4 = [widths(np.floor((ticks + phase) * 5.625) * CRYSTAL_NS) for phase in range(8)]
    reported = chain.pulses()
    for at, exact in enumerate(widths(waveform.edges_ns)):
        made = np.concatenate([each[at] for each in on_pi_4])
        assert np.allclose(exact, reported["Pi 3"][at]) and np.allclose(exact, reported["Pi 5"][at])
        assert made.min() == pytest.approx(reported["Pi 4, short"][at])
        assert made.max() == pytest.approx(reported["Pi 4, long"][at])
        if (name, at) == ("tm1814", 0):  # 310 to 410 holds no whole ticks of a Pi 4; `check` warns
            assert 310 < exact.min() < 410 and round(made.min()) == 296
        elif at < 4:
            assert spans[at][0] + 13 < made.min() and made.max() < spans[at][1] - 13
    assert reported["Pi 3"].period >= least_period - 1e-6


@given(st.integers(50, 5000), st.integers(1, 5000), st.integers(1, 9000), st.integers(0, 300))
@settings(max_examples=25)
def test_any_custom_timing_gets_a_pattern_that_hides_the_blanking(t0h, longer, low, tolerance):
    chip = custom_chip((t0h, t0h + longer, t0h + longer + low), tolerance, 300_000, 8, 3)
    _, length, zero, one = DpiChain(chip, 3, 4).symbols
    assert 480 % length == 0 and 0 < zero < one <= length - 3


@pytest.mark.parametrize("chip", [SLOW, QUICK])
def test_custom_chips_at_other_rates_fit_their_windows(chip):
    assert not any(map(chip.window.misses, DpiChain(chip, 3, 4).pulses().values()))


def test_the_fast_timing_is_taken_only_where_it_shortens_the_frame():
    chains = chains_of(("ucs3912", 544), ("ucs2912", 680), ("ucs3912", 548))
    assert [chain.symbols.length for chain in chains] == [12, 12, 8]
    assert longest(chains).gpio == 5
    assert 1 / chains_of(("ucs3912", 680))[0].frame_s == pytest.approx(57.6, abs=0.05)


def test_the_waveform_shows_the_picture_with_blanking_in_place_of_the_last_columns():
    waveform = DpiChain(CHIPS["ucs2912"], 12, 13).waveform(b"\0\2\0\0" * 960)
    assert (waveform.edges_ns / TICK_NS).round().tolist() == [0, 477, 480, 957]
    assert waveform.length_ns == pytest.approx(8 * 50_000)
