"""Tables and plots as nodes, for Slicer's table and plot views."""

import json
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkStringArray

from neuroharmonics.core.colours import label_colour
from neuroharmonics.core.pictures import Plot
from neuroharmonics.core.rounding import texts, unit_in
from neuroharmonics.core.summary import Table
from neuroharmonics.nodes.host import Node, Scene, add_node

_NAMES = "Name"
_PRESENTATION = "NeuroHarmonics.Presentation"


def add_table(scene: Scene, table: Table) -> Node:
    """A new, locked table node. Columns of numbers stay numbers; the rest become text."""
    node = add_node(scene, "vtkMRMLTableNode", table.title)
    set_table(node, table)
    return node


def set_table(node: Node, table: Table) -> None:
    """Replace what a table node holds."""
    modifying = node.StartModify()
    node.RemoveAllColumns()
    for heading, cells in table.columns.items():
        if all(isinstance(c, int | float | np.number) and not isinstance(c, bool) for c in cells):
            column = numpy_to_vtk(np.array(cells), deep=True)
        else:
            column = vtkStringArray()
            for text in texts(cells, unit_in(heading), table.decimals.get(heading)):
                column.InsertNextValue(text)
        column.SetName(heading)
        node.AddColumn(column)
    node.SetAttribute(_PRESENTATION, json.dumps([dict(table.decimals), list(table.main_columns)]))
    node.SetUseColumnTitleAsColumnHeader(True)
    node.SetLocked(True)
    node.EndModify(modifying)


def table_of(node: Node) -> Table:
    """What a table node holds, with the rounding and main columns that it was given."""
    data, columns = node.GetTable(), {}
    for column in map(data.GetColumn, range(data.GetNumberOfColumns())):
        if column.IsA("vtkDataArray") and not column.IsA("vtkBitArray"):
            cells = vtk_to_numpy(column).tolist()
        else:
            cells = [
                column.GetVariantValue(row).ToString() for row in range(data.GetNumberOfRows())
            ]
        columns[column.GetName()] = cells
    decimals, main = json.loads(node.GetAttribute(_PRESENTATION) or "[{}, []]")
    return Table(node.GetName(), columns, decimals, [name for name in main if name in columns])


def row_of(node: Node, row: int) -> dict[str, Any]:
    """One row of a table node, by heading, at full precision."""
    return {heading: cells[row] for heading, cells in table_of(node).columns.items()}


def add_chart(scene: Scene, plot: Plot) -> Node:
    """A new chart node, with its series and the table of their values."""
    names = {_NAMES: plot.x_names} if len(plot.x_names) else {}
    values = add_table(scene, Table(plot.title, {plot.x_label: plot.x, **plot.series, **names}))
    chart = add_node(scene, "vtkMRMLPlotChartNode", f"{plot.title} chart")
    chart.SetTitle(plot.title)
    chart.SetXAxisTitle(plot.x_label)
    chart.SetYAxisTitle(plot.y_label)
    chart.SetXAxisLogScale(plot.log_x)
    chart.SetYAxisLogScale(plot.log_y)
    chart.SetTitleFontSize(20)
    chart.SetAxisTitleFontSize(17)
    chart.SetAxisLabelFontSize(15)
    chart.SetLegendFontSize(15)
    chart.SetLegendVisibility(len(plot.series) > 1)
    for index, name in enumerate(plot.series):
        series = scene.AddNewNodeByClass("vtkMRMLPlotSeriesNode", name)
        series.SetAndObserveTableNodeID(values.GetID())
        series.SetXColumnName(plot.x_label)
        series.SetYColumnName(name)
        if names:
            series.SetLabelColumnName(_NAMES)  # shown when the pointer rests on a point
        series.SetPlotType(series.PlotTypeScatter)
        series.SetMarkerStyle(series.MarkerStyleNone if plot.lines else series.MarkerStyleCircle)
        series.SetLineStyle(series.LineStyleSolid if plot.lines else series.LineStyleNone)
        series.SetColor(*(0.75 * channel for channel in label_colour(index + 1)))
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
    return chart
