"""Patients drawn from the warp's error model, and whether a path truly meets their nucleus.

The truth here shares no code with the product's chance. The whole field bends the nucleus, where
the product moves it as one piece, and the path is tested against its triangles.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from neuroharmonics.core.volume import Volume
from neuroharmonics.mesh import icosphere
from neuroharmonics.warp import fit_landmarks
from neuroharmonics.warp.acpc import acpc_frame
from neuroharmonics.warp.passage import Solid, passages
from neuroharmonics.warp.trajectory import Trajectory
from neuroharmonics.warp.variation import HUMAN
from support.landmarks import AFIDS, STN

# An ellipsoid of an STN's size (150 mm³) that lies obliquely, as the STN does.
SHAPE = Rotation.from_euler("zy", [30, -35], degrees=True).as_matrix() * [3.2, 5.5, 2.0]
BALL = icosphere(3)


def nucleus(centre):
    matrix = np.diag([0.5, 0.5, 0.5, 1.0])
    matrix[:3, 3] = centre - 8
    image = Volume(np.zeros((33, 33, 33)), matrix)
    offsets = image.grid.to_ras(np.moveaxis(np.indices((33, 33, 33)), 0, -1)) - centre
    image.values[:] = np.clip(1.5 - np.linalg.norm(offsets @ np.linalg.inv(SHAPE).T, axis=-1), 0, 1)
    return Solid(image, 0.5)


def random_paths(random, near, frame, count):
    """Paths at surgical angles whose targets scatter by 2.5 mm about a point."""
    for _ in range(count):
        angles = random.uniform(45, 75), random.uniform(5, 25)
        yield Trajectory.from_angles("", near + random.normal(0, 2.5, 3), frame, *angles, 70)


def meets(path, points):
    """Whether the segment crosses one of the ball's triangles on these vertices."""
    a, b, c = points[BALL.triangles].transpose(1, 0, 2)
    sides = np.stack([b - a, c - a, np.broadcast_to(path.entry - path.target, a.shape)], axis=-1)
    u, v, t = np.linalg.solve(sides, (path.entry - a)[..., None])[..., 0].T
    return bool(np.any((u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0) & (t <= 1)))


def simulated(patients, paths_each):
    """The stated chances (n,), and whether each path met the true nucleus (n,)."""
    random, atlas, outcomes = np.random.default_rng(0), HUMAN.places[:32], []
    for centre in STN:
        solid, places = nucleus(centre), np.vstack([atlas, centre + BALL.points @ SHAPE.T])
        radii = np.linalg.norm(places, axis=1)
        field = np.linalg.cholesky(
            HUMAN.roughness * (radii + radii[:, None] - cdist(places, places))
        )
        for _ in range(patients // 2):
            true = places + field @ random.normal(size=places.shape)
            true[:32] += random.normal(0, HUMAN.scatter[:32])
            true[32:] += random.normal(0, HUMAN.scatter_near(centre[None]))
            pose = Rotation.from_rotvec(random.normal(0, 0.2, 3)).as_matrix()
            true = true * random.uniform(0.88, 1.02, 3) @ pose.T + random.normal(0, 20, 3)
            fit = fit_landmarks(atlas, true[:32], AFIDS)
            shown, frame = fit.to_patient(centre).points, acpc_frame(AFIDS, true[:32])
            for path in random_paths(random, shown, frame, paths_each):
                outcomes.append((passages(path, fit, [solid])[0].chance, meets(path, true[32:])))
    return np.array(outcomes).T
