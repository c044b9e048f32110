"""Is the stated chance of passing through a structure right? About a minute."""

import numpy as np

from harness import data_folder
from neuroharmonics.warp import fit_landmarks
from neuroharmonics.warp.acpc import acpc_frame
from neuroharmonics.warp.passage import passages
from support import landmarks, simulated_paths
from support.landmarks import AFIDS, ATLAS

BINS = [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.001]


def real_people(data):
    """The true nucleus is the warped one, moved to the centre that the data set gives."""
    random, centres, outcomes = np.random.default_rng(0), landmarks.atlas_stn(data), []
    for patient, true_centres in landmarks.seven_tesla(data):
        fit, frame = fit_landmarks(ATLAS, patient, AFIDS), acpc_frame(AFIDS, patient)
        for centre, true_centre in zip(centres, true_centres, strict=True):
            solid, shown = simulated_paths.nucleus(centre), fit.to_patient(centre).points
            surface = centre + simulated_paths.BALL.points @ simulated_paths.SHAPE.T
            true = fit.to_patient(surface).points + true_centre - shown
            for path in simulated_paths.random_paths(random, shown, frame, 25):
                chance = passages(path, fit, [solid])[0].chance
                outcomes.append((chance, simulated_paths.meets(path, true)))
    return np.array(outcomes).T


def report(title, chances, hits):
    print(f"{title}: {len(hits)} paths; stated {chances.mean():.1%}, hit {hits.mean():.1%}")
    for index in range(len(BINS) - 1):
        here = np.digitize(chances, BINS) == index + 1
        print(
            f"  {BINS[index]:.0%} to {BINS[index + 1]:.0%}: {here.sum()} paths; "
            f"stated {chances[here].mean():.1%}, hit {hits[here].mean():.1%}"
        )


if __name__ == "__main__":
    report("600 simulated patients", *simulated_paths.simulated(600, 4))
    report("16 people at 7 T", *real_people(data_folder()))
