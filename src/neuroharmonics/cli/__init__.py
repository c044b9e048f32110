"""The ``neuroharmonics`` command."""

from neuroharmonics.cli.program import main

__all__ = ["main"]
