"""Pictures, and the JSON and HTML reports of any job's summary."""

from neuroharmonics.report.figures import save_picture
from neuroharmonics.report.writing import write_report

__all__ = ["save_picture", "write_report"]
