"""Picture the real desktop for the manual: screenshot_panels.py FOLDER [NAME ...]

NEUROHARMONICS_SLICER names the Slicer, which then runs this same file. Each picture is the whole
window after a few clicks on the sample data. Names choose among the `SCENES`. One that yields
is pictured at each name that it yields. "target" needs NEUROHARMONICS_DATA.
"""

import inspect
import os
import sys
import traceback
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))


def atlas_warp(user):
    user.apply()
    user.task("warpAtlas").apply()


def target_tutorial(user):
    user.scene.Clear(0)
    folder = Path(os.environ["NEUROHARMONICS_DATA"], "clinical", "patient01")
    t1, t2 = (
        user.widget.logic.loadFile(folder / f"study1_{name}W.nii.gz").nodes[0]
        for name in ("T1", "T2")
    )
    t1.SetName("T1")
    t2.SetName("T2")
    user.task("coregister", moving=t2, fixed=t1).apply()
    yield "target-1-align"
    user.task("propose").apply()
    yield "target-2-landmarks"
    for row in range(32):
        user.widget.logic.confirm(user.widget.form.get("patientLandmarks"), row)
    user.apply()
    yield "target-3-warp"
    user.task("trajectory").apply()
    yield "target-4-trajectory"


def thickness_study(user):
    cohort = Path(user.widget.form.get("groupStudy_table")).parents[1]
    user.task("groupStudy", table=cohort / "subjects.csv", mask=cohort / "cortex.txt")
    user.task("groupStudy", test="group", measure="data", fwhm_mm=10).apply()


def group_study(user):
    thickness_study(user)
    user.choose_row(0)


def shape_study(user):
    user.task("groupStudy").apply()


def shape_slider(user):
    shape_study(user)
    user.task("morphShape").fill(shapeSlider=2.0)


SCENES = {
    "panel-AtlasWarp": ("AtlasWarp", atlas_warp),
    "target": ("AtlasWarp", target_tutorial),
    "panel-CortexSmoothing": ("CortexSmoothing", lambda user: user.apply()),
    "panel-group": ("SphericalAnalysis", group_study),
    "panel-thickness": ("SphericalAnalysis", thickness_study),
    "panel-shape": ("SphericalAnalysis", shape_study),
    "panel-shape-slider": ("SphericalAnalysis", shape_slider),
}


def take_pictures(folder, names):
    import slicer

    from desktop.real import Desktop
    from standin.user import User

    code = 0
    try:
        for name in names:
            module, act = SCENES[name]
            desktop = Desktop()
            user = User(desktop, desktop.open_panel(desktop.load_module(None, module)))
            user.press("loadSample")
            steps = act(user)
            for picture in steps if inspect.isgenerator(steps) else [name]:
                for box in slicer.util.findChildren(desktop.window, className="ctkPathLineEdit"):
                    hide_folder(box)
                path = folder / f"{picture}.png"
                desktop.save_picture(path)
                shrink(path)
            desktop.close()
    except Exception:
        traceback.print_exc()
        code = 1
    slicer.util.exit(code)


def shrink(path):
    """To 256 colours, of which enough are greys that a scan shows no steps."""
    from PIL import Image

    picture = Image.open(path).convert("RGB")
    colours = picture.quantize(208, Image.MAXCOVERAGE, 2).getpalette()[: 3 * 208]
    palette = Image.new("P", (1, 1))
    palette.putpalette(colours + [round(grey * 255 / 47) for grey in range(48) for _ in "RGB"])
    picture.quantize(palette=palette, dither=Image.NONE).save(path, optimize=True)


def hide_folder(box):
    """A picture should not show where this computer keeps its files."""
    import slicer

    (edit,) = slicer.util.findChildren(box, className="QLineEdit")
    edit.blockSignals(True)
    edit.text = Path(edit.text).name
    edit.blockSignals(False)


if "NEUROHARMONICS_PICTURE_JOB" in os.environ:
    import qt

    target, *chosen = os.environ["NEUROHARMONICS_PICTURE_JOB"].split("\n")
    qt.QTimer.singleShot(0, lambda: take_pictures(Path(target), chosen or list(SCENES)))
elif __name__ == "__main__":
    from desktop import launch

    if len(sys.argv) < 2 or not launch.executable() or not set(sys.argv[2:]) <= set(SCENES):
        sys.exit(f"{__doc__}\nNames: {', '.join(SCENES)}")
    job = "\n".join([str(Path(sys.argv[1]).resolve()), *sys.argv[2:]])
    finished = launch.run_slicer(
        "--python-script", Path(__file__).resolve(), environment={"NEUROHARMONICS_PICTURE_JOB": job}
    )
    print(finished.stdout)
    sys.exit(finished.returncode)
