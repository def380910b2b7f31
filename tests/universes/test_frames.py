import pytest

from tests.support import packets
from tests.support.packets import FORCE_SYNC
from tests.support.reception import Reception


def test_a_frame_goes_out_when_all_universes_have_arrived():
    desk = Reception(3)
    desk.sacn([1], 1)
    desk.sacn([2], 2)
    assert desk.frames == []
    desk.sacn([3], 3)
    assert desk.frames == [[1, 2, 3]]


def test_a_frame_goes_out_before_a_universe_repeats():
    desk = Reception(2)
    desk.sacn([1], 1)
    desk.sacn([2], 1)
    assert desk.frames == [[1, 0]]


def test_a_sender_of_changes_only_waits_no_longer_than_the_deadline():
    desk = Reception(2)
    desk.sacn([5], 2)
    desk.wait(0.009)
    assert desk.frames == []
    desk.wait(0.002)
    assert desk.frames == [[0, 5]]


def test_two_interleaved_sources_make_whole_frames():
    desk = Reception(2)
    for level in range(1, 20):
        for universe, cid in ((1, 1), (1, 2), (2, 1), (2, 2)):
            desk.sacn([level * cid], universe, cid)
        desk.wait(0.02)
    assert desk.frames[2:] == [[2 * level] * 2 for level in range(2, 20)]


def synced(count=2, options=0, **rules):
    desk = Reception(count, **rules)
    for universe in range(1, count + 1):
        desk.sacn([1], universe, sync=9, options=options)
    desk.sync(9)
    desk.frames.clear()
    return desk


def test_data_runs_free_until_the_first_sync_packet():
    desk = Reception()
    desk.sacn([7], sync=9)
    assert (desk.frames, desk.view().sync) == ([[7]], "expected")
    assert desk.receiver.sync_addresses() == [9]


def test_a_slow_synchronised_sender_never_shows_parts_of_two_frames():
    desk = synced(3)
    for level in range(2, 10):
        for universe in (1, 2, 3):
            desk.sacn([level], universe, sync=9)
            desk.sacn([200], universe, cid=2, priority=50, sync=9)  # a backup, with its own sync
            desk.sync(9, cid=2)
            desk.wait(0.1)
        desk.sync(9)
    assert desk.frames == [[level] * 3 for level in range(2, 10)]


def test_a_sender_of_nothing_but_sync_releases_the_data():
    desk = synced(1)
    desk.sacn([5], sync=9)
    desk.sync(9, cid=77)
    assert desk.frames == [[5]]


def test_a_repeated_sync_packet_releases_nothing():
    desk = synced()
    desk.sacn([5], 1, sync=9)
    desk.raw("sacn", packets.sacn_sync(9, sequence=0))
    assert desk.frames == []


def test_sync_address_0_goes_out_at_once():
    desk = synced(1)
    desk.sacn([5], sync=9)
    desk.sacn([6], sync=0)
    assert desk.frames[-1] == [6] and desk.receiver.sync_addresses() == []


@pytest.mark.parametrize(
    ("options", "rule", "freezes"),
    [
        (0, "sender", True),
        (FORCE_SYNC, "sender", False),
        (0, "run", False),
        (FORCE_SYNC, "freeze", True),
    ],
)
def test_when_sync_stops(options, rule, freezes):
    desk = synced(1, options, on_sync_loss=rule)
    for _ in range(3):
        assert desk.levels() == [1]
        desk.sacn([5], sync=9, options=options)
        desk.wait(1)
    assert desk.levels() == [1 if freezes else 5]
    assert desk.receiver.views.frozen() == ([1] if freezes else [])
    desk.sync(9)
    assert (desk.levels(), desk.view().sync) == ([5], "synced")


def test_merging_sources_are_not_held():
    desk = synced(1)
    desk.sacn([50], cid=2)
    desk.sacn([60], sync=9)
    assert desk.levels() == [60]


def art_synced():
    desk = Reception(2)
    desk.artnet([1], 0)
    desk.artnet([1], 1)
    desk.raw("artnet", packets.art_sync())
    desk.frames.clear()
    desk.artnet([2], 0)
    desk.artnet([2], 1)
    return desk


def test_artsync_counts_only_from_the_sender_of_the_data():
    desk = art_synced()
    desk.raw("artnet", packets.art_sync(), sender="10.0.0.9")
    desk.wait(1)
    assert desk.frames == []
    desk.raw("artnet", packets.art_sync())
    assert desk.frames == [[2, 2]]


def test_4_s_without_artsync_return_to_immediate_output():
    desk = art_synced()
    desk.wait(3.9)
    assert desk.frames == []
    desk.wait(0.2)
    assert desk.frames == [[2, 2]]


def test_artsync_is_ignored_on_a_port_that_merges():
    desk = art_synced()
    desk.artnet([9], 0, sender="10.0.0.2")
    desk.raw("artnet", packets.art_sync())
    desk.artnet([30], 0)
    desk.artnet([30], 1)
    assert (desk.levels(), desk.levels(universe=2)) == ([30], [2])
