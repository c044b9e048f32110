import numpy as np
import pytest
from scipy import special

from neuroharmonics.core.errors import InputError
from neuroharmonics.files.coefficients import read_coefficients, write_coefficients
from neuroharmonics.mesh import icosphere
from neuroharmonics.sphere import Coefficients
from support.harmonic_references import locations

DIRECTIONS = icosphere(1).points
FLIP = np.array([-1, -1, 1])


def expansion(*maps):
    return Coefficients(np.random.default_rng(0).normal(size=(25, *maps)), 0.0123)


def as_spharm_pdm_evaluates(triples, directions):
    """With the Condon–Shortley phase, which scipy's lpmv has, and without the √2."""
    theta, phi = locations(directions).T
    points = np.zeros((len(directions), 3))
    for l in range(round(len(triples) ** 0.5)):
        for m in range(l + 1):
            size = (2 * l + 1) / (4 * np.pi) * special.factorial(l - m) / special.factorial(l + m)
            legendre = np.sqrt(size) * special.lpmv(m, l, np.cos(theta))
            if m == 0:
                points += np.outer(legendre, triples[l * l])
            else:
                points += np.outer(legendre * np.cos(m * phi), triples[l * l + 2 * m - 1])
                points += np.outer(legendre * np.sin(m * phi), triples[l * l + 2 * m])
    return points


@pytest.mark.parametrize("name", ["c.npz", "c.csv", "c.tsv"])
@pytest.mark.parametrize("maps", [(), (3,), (12,)])
def test_our_own_formats_lose_nothing(tmp_path, name, maps):
    write_coefficients(expansion(*maps), tmp_path / name)
    read = read_coefficients(tmp_path / name)
    np.testing.assert_array_equal(read.values, expansion(*maps).values)
    assert read.sigma == 0.0123


def test_a_table_survives_sorting_and_a_spreadsheets_decimal_commas(tmp_path):
    write_coefficients(expansion(3), tmp_path / "c.csv")
    header, *rows = (tmp_path / "c.csv").read_text().splitlines()
    text = "\r\n".join([header, *rows[::-1]]).replace(",", ";").replace(".", ",")
    (tmp_path / "c.csv").write_text(text, encoding="utf-8-sig")
    np.testing.assert_array_equal(read_coefficients(tmp_path / "c.csv").values, expansion(3).values)


@pytest.mark.parametrize(("coordinates", "flip"), [(None, FLIP), ("LPS", FLIP), ("RAS", 1)])
def test_a_coef_file_gives_spharm_pdm_the_weighted_surface(tmp_path, coordinates, flip):
    write_coefficients(expansion(3), tmp_path / "c.coef", coordinates=coordinates)
    text = (tmp_path / "c.coef").read_text()
    count, *numbers = text.replace("{", "").replace("}", "").split(",")
    assert text.startswith("{ 25,{")
    triples = np.array(numbers, dtype=float).reshape(int(count), 3)
    expected = expansion(3).evaluate(DIRECTIONS)
    theirs = as_spharm_pdm_evaluates(triples, DIRECTIONS * flip)
    np.testing.assert_allclose(theirs * flip, expected, atol=1e-10)
    read = read_coefficients(tmp_path / "c.coef", coordinates=coordinates)
    np.testing.assert_allclose(read.evaluate(DIRECTIONS), expected, atol=1e-10)


def test_a_structure_on_the_left_in_a_coef_file_is_on_the_left_in_ras(tmp_path):
    text = "{ 4,{100.0, 0, 0},\n{0,0,2.046653},\n{-2.894405, 0, 0},\n{0, -2.894405e0, 0}}"
    (tmp_path / "left.coef").write_text(text)
    points = read_coefficients(tmp_path / "left.coef").evaluate(DIRECTIONS)
    np.testing.assert_allclose(points, DIRECTIONS - [100 / np.sqrt(4 * np.pi), 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3", "does not begin like"),
        ("{ 4,{1, 2, 3},{1, 2, 3},{1, 2", "cut short"),
        ("{ 999999999,{1, 2, 3}}", "promises 999,999,999"),
        ("{ 2,{1, 2, 3},{1, 2, 3}}", r"\(k \+ 1\)² rows"),
        ("{ 1,{1, two, 3}}", "'two' where a number"),
        ("{ 1,{1, nan, 3}}", "not finite"),
    ],
)
def test_a_bad_coef_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "bad.coef").write_text(text)
    with pytest.raises(InputError, match=f"bad.coef.*{message}"):
        read_coefficients(tmp_path / "bad.coef")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RAS,1", "RAS,2", "newer"),
        ("no-Condon", "Condon", "convention"),
        ("\n2,-1,", "\n2,1,", "one row for each"),
        ("sigma", "width", "lacks the columns sigma"),
    ],
)
def test_an_altered_table_is_refused(tmp_path, old, new, message):
    write_coefficients(expansion(3), tmp_path / "c.csv")
    (tmp_path / "c.csv").write_text((tmp_path / "c.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"c.csv.*{message}"):
        read_coefficients(tmp_path / "c.csv")


def test_a_map_cannot_be_a_coef_file_and_nothing_is_written(tmp_path):
    with pytest.raises(InputError, match="not a surface"):
        write_coefficients(expansion(), tmp_path / "c.coef")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::neuroharmonics.core.notices.Notice")
@pytest.mark.parametrize("name", ["c.npz", "c.csv", "c.coef"])
def test_a_damaged_file_is_refused_or_read_but_never_crashes(tmp_path, name):
    write_coefficients(expansion(3), tmp_path / name)
    whole, random, refusals = (tmp_path / name).read_bytes(), np.random.default_rng(1), 0
    for _ in range(100):
        content = bytearray(whole[: random.choice([len(whole), random.integers(1, len(whole))])])
        content[random.integers(len(content))] = random.choice(list(b'{},-9e\n\0" \xff'))
        (tmp_path / name).write_bytes(content)
        try:
            read_coefficients(tmp_path / name)
        except InputError:
            refusals += 1
    assert refusals > 50
