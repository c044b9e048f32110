import os

import pytest


def lacking(reason):
    """Skip a test that lacks something, or fail it in a full run, which must test everything."""
    (pytest.fail if os.environ.get("NEUROHARMONICS_FULL_TESTS") else pytest.skip)(reason)
