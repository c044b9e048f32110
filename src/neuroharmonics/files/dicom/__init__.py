"""DICOM series as volumes. `series` finds and chooses them, and `stacking` makes the volume.

Names, IDs and dates stay in the headers: only geometry, modality and series number leave them.
"""
