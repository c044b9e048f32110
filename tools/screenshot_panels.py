"""Picture each panel on the tests' stand-in, after its sample job: screenshot_panels.py FOLDER

With ``--all``, also every task's page with its advanced options unfolded.
"""

import sys
import tempfile
from pathlib import Path

from PySide6.QtWidgets import QWidget

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from standin.desktop import Desktop  # noqa: E402
from standin.user import User  # noqa: E402

WIDTH = 450
PRESSES_OF_APPLY = {"AtlasWarp": 2, "CortexSmoothing": 1, "SphericalAnalysis": 1}


def save(desktop: Desktop, path: Path) -> None:
    desktop.window.resize(WIDTH, 2000)
    for _ in range(8):  # nested layouts settle one level at a time
        desktop.qt_application.processEvents()
    if desktop.window.width() > WIDTH:
        sys.exit(f"{path.stem} needs {desktop.window.width()} pixels")
    frame = desktop.window.findChild(QWidget, "Frame")
    bottom = max(
        c.geometry().bottom() for c in frame.children() if c.isWidgetType() and c.isVisible()
    )
    desktop.window.grab().copy(0, 0, WIDTH, bottom + 20).save(str(path))


def main(folder: Path, every_task: bool) -> None:
    for name, presses in PRESSES_OF_APPLY.items():
        with tempfile.TemporaryDirectory() as scratch:
            desktop = Desktop(scratch)
            user = User(desktop, desktop.open_panel(desktop.load_module(ROOT / name, name)))
            user.press("loadSample")
            for _ in range(presses):
                user.apply()
            save(desktop, folder / f"panel-{name}.png")
            for task in user.ui.panel_task.property("keys").split(",") if every_task else []:
                user.task(task).ui.results.visible = False
                if advanced := getattr(user.ui, f"{task}Advanced", None):
                    advanced.collapsed = False
                save(desktop, folder / f"{name}-{task}.png")
            user.widget.cleanup()
            desktop.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--all" in sys.argv)
