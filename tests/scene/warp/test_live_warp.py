import gc

from neuroharmonics.scene import LiveWarp


def test_a_live_warp_that_nobody_holds_still_follows_until_it_is_closed(scene, lists):
    seen = []
    LiveWarp(scene, *lists, on_change=seen.append)
    seen.clear()
    gc.collect()
    lists[1].SetNthControlPointPosition(0, 1, 2, 3)
    (live,) = seen
    live.close()
    lists[1].SetNthControlPointPosition(0, 2, 2, 3)
    assert len(seen) == 1
