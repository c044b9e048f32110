"""Learn how much each AFID varies, and write src/neuroharmonics/warp/variation_table.py.

    python tools/learn_landmark_variation.py "$NEUROHARMONICS_DATA"

It reads the sample atlas and the 20 Parkinson patients of Abbass et al. 2022 (github
greydongilmore/afids-clinical, MIT), and no other subject. Along each of the atlas's axes, a
patient's landmarks are modelled as

    affine(atlas) + a field with covariance −roughness · r + independent scatter per landmark.

The scatter is the error of the raters' consensus, measured from their disagreement, plus an
anatomical part. That and the roughness maximise the restricted likelihood. Left and right share
their values, and no mean shape is learned: the atlas stays the expected shape.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from neuroharmonics.data import sample_path  # noqa: E402
from neuroharmonics.warp.linear import fit_linear  # noqa: E402
from support import landmarks, real_data  # noqa: E402

# Twenty subjects are few for 84 variances, so each log variance is drawn towards its landmark's,
# and that towards the mean of all. These are the variances of those two normal priors.
AXIS_PRIOR, LANDMARK_PRIOR = 0.25, 0.5

# No data on Talairach's extremes is at hand. An extreme is sharp along its own axis and vague
# across it; these standard deviations in mm are assumptions.
ALONG, ACROSS = 2.0, 8.0

HEADER = '''"""Each known landmark's place in MNI152NLin2009cAsym, and how much it scatters.

Written by tools/learn_landmark_variation.py; do not edit. The AFIDs' places are the AFIDs raters'
(Taha et al. 2023, CC BY 4.0), and their scatter is learned from the 20 patients of Abbass et al.
2022 (MIT). Talairach's extremes are model-labelled, and their scatter is assumed.
"""
'''


def learn(atlas, raters):
    """Roughness (mm² per mm) and scatter (32, 3) in mm, from `raters` (raters, subjects, 32, 3)."""
    turns = np.array([fit_linear(p, atlas, kind="rigid")[:3, :3] for p in raters.mean(axis=0)])
    raters = np.einsum("sab,rsib->rsia", turns, raters)
    consensus = raters.mean(axis=0)
    squares = (raters - consensus) ** 2 / (len(raters) - 1)
    # Raters make the odd gross mistake, which is for the check to find and not for the weights.
    placement = np.minimum(squares, np.quantile(squares, 0.95, axis=(0, 1))).mean(axis=(0, 1))
    group = np.arange(32)
    for right, left in landmarks.SIDES:
        group[left] = right
        placement[[right, left]] = placement[[right, left]].mean(axis=0)
    group = np.unique(group, return_inverse=True)[1]
    count = group.max() + 1

    free = null_space(np.column_stack([np.ones(32), atlas]).T)
    kernel = -cdist(atlas, atlas)
    moments = np.einsum("sia,sja->aij", consensus, consensus)

    def unpack(logs):
        return np.exp(logs[0]), logs[1 : count + 1], logs[count + 1 :].reshape(count, 3)

    def cost(logs):
        roughness, level, by_axis = unpack(logs)
        anatomy = np.exp(level[:, None] + by_axis)[group]
        value, by_roughness, slopes = 0.0, 0.0, np.zeros((count, 3))
        for axis, moment in enumerate(moments):
            scatter = np.diag(anatomy[:, axis] + placement[:, axis])
            covariance = free.T @ (roughness * kernel + scatter) @ free
            precision = free @ np.linalg.solve(covariance, free.T)
            value += len(consensus) * np.linalg.slogdet(covariance)[1] + np.sum(precision * moment)
            slope = len(consensus) * precision - precision @ moment @ precision
            by_roughness += roughness * np.sum(slope * kernel)
            slopes[:, axis] = np.bincount(group, np.diag(slope) * anatomy[:, axis])
        level = level - level.mean()
        value += np.sum(by_axis**2) / AXIS_PRIOR + np.sum(level**2) / LANDMARK_PRIOR
        by_level = slopes.sum(axis=1) + 2 * level / LANDMARK_PRIOR
        return value, np.r_[by_roughness, by_level, (slopes + 2 * by_axis / AXIS_PRIOR).ravel()]

    best = minimize(cost, np.r_[-3.0, np.zeros(4 * count)], jac=True, method="L-BFGS-B")
    roughness, level, by_axis = unpack(best.x)
    return float(roughness), np.sqrt(np.exp(level[:, None] + by_axis)[group] + placement)


def talairach_extremes():
    """Label, place and scatter of the sample atlas's six extremes; the right one where two tie."""
    t1 = real_data.volume(sample_path("atlas_t1.nii.gz"))
    tissue = t1.values > 0.5 * np.percentile(t1.values[t1.values > 0], 90)
    points = t1.grid.to_ras(np.argwhere(tissue))
    right = points[points[:, 0] > 0]
    above_cerebellum = right[right[:, 2] > -20]
    temporal = right[(right[:, 0] > 20) & (right[:, 1] > -25)]
    for label, among, axis, sign in [
        ("AP", right, 1, 1),
        ("PP", above_cerebellum, 1, -1),
        ("SP", right, 2, 1),
        ("IP", temporal, 2, -1),
        ("RP", points, 0, 1),
        ("LP", points, 0, -1),
    ]:
        reach = sign * among[:, axis]
        cap = among[reach >= reach.max() - 1].mean(axis=0)
        outermost = among[reach == reach.max()]
        place = outermost[np.argmin(np.linalg.norm(outermost - cap, axis=1))]
        yield label, place, np.where(np.arange(3) == axis, ALONG, ACROSS)


def all_raters(data):
    return np.array([landmarks.parkinson(data, f"rater{number}") for number in range(1, 6)])


def main(data):
    atlas = landmarks.ATLAS
    roughness, scatter = learn(atlas, all_raters(data))
    lines = [HEADER, f"ROUGHNESS = {roughness:.4f}", ""]
    lines += ["# R, A and S in mm, then the standard deviation along each.", "LANDMARKS = {"]
    for label, *triples in [
        *zip(landmarks.AFIDS, atlas, scatter, strict=True),
        *talairach_extremes(),
    ]:
        numbers = ", ".join(f"{number:.2f}" for number in np.ravel(triples))
        lines.append(f'    "{label}": ({numbers}),')
    target = ROOT / "src" / "neuroharmonics" / "warp" / "variation_table.py"
    target.write_text("\n".join([*lines, "}\n"]), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
