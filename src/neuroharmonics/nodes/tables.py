"""Tables and plots as nodes, for Slicer's table and plot views."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkStringArray

from neuroharmonics.core.colours import label_colour
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.rounding import as_text
from neuroharmonics.core.summary import Table
from neuroharmonics.nodes.host import Node, Scene, add_node


def add_table(scene: Scene, table: Table) -> Node:
    """A new, locked table node. Columns of numbers stay numbers; the rest become text."""
    node = add_node(scene, "vtkMRMLTableNode", table.title)
    for heading, cells in table.columns.items():
        if all(isinstance(c, int | float | np.number) and not isinstance(c, bool) for c in cells):
            column = numpy_to_vtk(np.array(cells), deep=True)
        else:
            column = vtkStringArray()
            for cell in cells:
                column.InsertNextValue(as_text(cell))
        column.SetName(heading)
        node.AddColumn(column)
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)
    return node


def add_chart(scene: Scene, plot: Plot) -> Node:
    """A new chart node, with its series and the table of their values."""
    values = add_table(scene, Table(plot.title, {plot.x_label: plot.x, **plot.series}))
    chart = add_node(scene, "vtkMRMLPlotChartNode", f"{plot.title} chart")
    chart.SetTitle(plot.title)
    chart.SetXAxisTitle(plot.x_label)
    chart.SetYAxisTitle(plot.y_label)
    chart.SetXAxisLogScale(plot.log_x)
    chart.SetYAxisLogScale(plot.log_y)
    chart.SetLegendVisibility(len(plot.series) > 1)
    for index, name in enumerate(plot.series):
        series = scene.AddNewNodeByClass("vtkMRMLPlotSeriesNode", name)
        series.SetAndObserveTableNodeID(values.GetID())
        series.SetXColumnName(plot.x_label)
        series.SetYColumnName(name)
        series.SetPlotType(series.PlotTypeScatter)
        series.SetMarkerStyle(series.MarkerStyleNone if plot.lines else series.MarkerStyleCircle)
        series.SetLineStyle(series.LineStyleSolid if plot.lines else series.LineStyleNone)
        series.SetColor(*(0.75 * channel for channel in label_colour(index + 1)))
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
    return chart
