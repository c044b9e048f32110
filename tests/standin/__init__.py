"""A strict stand-in for the Qt layer of Slicer's desktop, on real Qt and the real MRML scene.

`pythonqt` gives PySide's objects PythonQt's rules, `widgets` acts as the Slicer and CTK widgets,
`facts` says which of their members exist, and `desktop` puts it all where modules import it from.
``slicer.util`` is Slicer's own.
"""
