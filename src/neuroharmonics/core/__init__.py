"""What every layer shares. Jobs and numerics take and return these types."""

from neuroharmonics.core.summary import Figure, Summary, Table
from neuroharmonics.core.volume import Grid, Volume

__all__ = ["Figure", "Grid", "Summary", "Table", "Volume"]
