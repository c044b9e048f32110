"""The corrections for testing many vertices. Maps, tables, counts and pictures follow this list."""

from dataclasses import dataclass

from neuroharmonics.core.errors import InputError, require_choice


@dataclass(frozen=True)
class Correction:
    """`array` is its map in a `MapInference` and on the result. `words` complete "corrected …"."""

    array: str
    label: str
    words: str
    of_clusters: bool = False
    permutes: bool = True


CORRECTIONS = {
    "rft": Correction(
        "p_rft", "random field", "for peak height by random field theory", permutes=False
    ),
    "permutation": Correction("p_permutation", "permutation", "for peak height by permutation"),
    "fdr": Correction("q_fdr", "FDR", "for the false discovery rate", permutes=False),
    "cluster": Correction(
        "p_cluster", "clusters", "for cluster area by permutation", of_clusters=True
    ),
    "tfce": Correction("p_tfce", "TFCE", "by TFCE and permutation"),
    "cluster_rft": Correction(
        "p_cluster_rft",
        "random field clusters",
        "for cluster extent by random field theory",
        of_clusters=True,
        permutes=False,
    ),
}


def choose_correction(name: str, tfce: bool, permutations: int) -> Correction:
    require_choice("The correction", name, ("auto", *CORRECTIONS))
    if name == "auto":
        name = "tfce" if tfce else "cluster" if permutations else "rft"
    if CORRECTIONS[name].permutes and not permutations:
        raise InputError(f'The correction "{name}" needs permutations. Give some.')
    return CORRECTIONS[name]
