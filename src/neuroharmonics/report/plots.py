"""Plots of series."""

from typing import Any

from neuroharmonics.core.pictures import Plot


def draw(figure: Any, plot: Plot) -> None:
    from matplotlib.ticker import LogFormatter

    figure.set_size_inches(5.5, 3.2)
    axes = figure.subplots()
    style = "o" if not plot.lines else ".-" if len(plot.x) <= 40 else "-"
    for name, values in plot.series.items():
        axes.plot(plot.x, values, style, label=name, markersize=4)
    if plot.mark is not None:
        axes.axvline(plot.mark, color="0.4", linestyle=":")
    axes.set(xlabel="" if plot.x_names else plot.x_label, ylabel=plot.y_label)
    axes.set(xscale="log" if plot.log_x else "linear", yscale="log" if plot.log_y else "linear")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            # The default labels are mathematical text, which is switched off.
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(LogFormatter())
    if plot.x_names:
        figure.set_figwidth(min(max(5.5, 0.2 * len(plot.x)), 9))
        step = -(-len(plot.x) // 60)
        slant = 90 if sum(map(len, plot.x_names)) > 50 else 0
        axes.set_xticks(plot.x[::step], plot.x_names[::step], rotation=slant)
    axes.grid(color="0.92")
    if len(plot.series) > 1:
        axes.legend(frameon=False)
