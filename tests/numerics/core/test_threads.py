import time

import pytest

from neuroharmonics import Cancelled
from neuroharmonics.core.threads import parallel_map


def test_outcomes_keep_the_order_of_the_items():
    assert parallel_map(lambda n: time.sleep(0.01 / n) or n * n, range(1, 6)) == [1, 4, 9, 16, 25]


def test_cancelling_drops_the_items_not_begun():
    begun = []

    def cancel(fraction, message):
        raise Cancelled

    with pytest.raises(Cancelled):
        parallel_map(lambda n: begun.append(n) or time.sleep(0.02), range(500), cancel)
    assert len(begun) < 500
