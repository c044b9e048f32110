def observers_of(vtk_object):
    """How many observers a VTK object has."""
    newest = vtk_object.AddObserver("ModifiedEvent", print)
    vtk_object.RemoveObserver(newest)
    return sum(vtk_object.GetCommand(tag) is not None for tag in range(newest))
