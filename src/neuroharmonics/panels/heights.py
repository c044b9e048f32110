"""Keeping a panel tall enough for its wrapped text."""

from typing import Any

import qt


class HeightKeeper(qt.QObject):
    """Sets a widget's least height to what its contents need at its present width.

    Once the user has left a module and come back, Slicer's scroll area goes by the height that it
    had at that moment, and cuts off whatever is added. It still respects a least height.
    """

    def __init__(self, widget: Any) -> None:
        qt.QObject.__init__(self, widget)
        widget.installEventFilter(self)

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() in (qt.QEvent.LayoutRequest, qt.QEvent.Resize):
            widget.minimumHeight = max(widget.layout().totalHeightForWidth(widget.width), 0)
        return False
