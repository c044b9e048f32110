"""Rigid alignment of a patient's scans."""

__all__: list[str] = []
