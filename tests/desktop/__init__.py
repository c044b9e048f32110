"""Running the panels' tests inside a real Slicer.

`launch` starts Slicer on `inside`, which runs pytest there. `real` then stands where the stand-in
does, so that one test serves both.
"""
