"""``python -m neuroharmonics``."""

from neuroharmonics.cli.launch import launch

if __name__ == "__main__":
    launch()
