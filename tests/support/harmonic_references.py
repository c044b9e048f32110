"""Independent spherical harmonics, and the papers' test cases."""

import ducc0
import numpy as np
from scipy import special

# The 2008 paper's Table I: l, m, σ, FWHM, mean absolute error, and the coefficient found (truly 1).
TABLE_2008 = [
    (18, 17, 0.01, 0.3456, 0.0575, 0.9995),
    (42, 41, 0.001, 0.1257, 0.0126, 0.9992),
    (52, 51, 0.0005, 0.0968, 0.0101, 0.9988),
    (78, 77, 0.0001, 0.0597, 0.0068, 0.9984),
]

# The 2005 report's Table 1, at σ = 0.01 and degree 20: l, m, the integral of Y² (truly 1), and the
# mean signed error.
TABLE_2005 = [
    (1, 1, 0.9999, -3.8854e-17),
    (10, 5, 0.9999, -3.7597e-17),
    (10, 7, 0.9999, 4.9109e-17),
    (15, 10, 0.9998, -4.0601e-8),
    (20, 4, 1.0001, 9.7029e-5),
    (20, 10, 0.9999, 1.6212e-4),
    (20, 20, 0.9999, -1.1174e-4),
]


def locations(points):
    """θ and φ (n, 2) as ducc0 takes them."""
    x, y, z = points.T
    return np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])


def sphere_centre(points):
    design = np.column_stack([2 * points, np.ones(len(points))])
    return np.linalg.lstsq(design, np.sum(points**2, axis=1))[0][:3]


def paper_harmonic(l, m, points):
    """Y_lm by the papers' formula, from scipy's Legendre functions. It holds to degree 85."""
    theta, phi = locations(points).T
    size = (2 * l + 1) / (2 * np.pi) * special.factorial(l - abs(m)) / special.factorial(l + abs(m))
    legendre = (-1) ** m * special.lpmv(abs(m), l, np.cos(theta))
    wave = np.sin(-m * phi) if m < 0 else np.cos(m * phi) if m else np.sqrt(0.5)
    return np.sqrt(size) * legendre * wave


def paper_design(points, degree):
    pairs = [(l, m) for l in range(degree + 1) for m in range(-l, l + 1)]
    return np.column_stack([paper_harmonic(l, m, points) for l, m in pairs])


def ducc_analysis(where, columns, degree, epsilon, threads=1):
    """ducc0's least-squares fit of each column, as its complex coefficients."""
    settings = {"lmax": degree, "loc": where, "spin": 0, "maxiter": 5000, "nthreads": threads}
    return [
        ducc0.sht.pseudo_analysis_general(map=row[None], epsilon=epsilon, **settings)[0][0]
        for row in np.ascontiguousarray(columns.T)
    ]


def as_real(complex_coefficients, degree):
    """ducc0's coefficients in the papers' convention."""
    m, l = np.triu_indices(degree + 1)
    scaled = np.transpose(complex_coefficients) * np.where(m, (-1.0) ** m * 2**0.5, 1)[:, None]
    values = np.empty(((degree + 1) ** 2, scaled.shape[1]))
    values[l * l + l - m] = -scaled.imag
    values[l * l + l + m] = scaled.real
    return values


def hat(points):
    """The 2008 paper's hat on the sphere: 1 where x² + y² < 1 and 0 out to x² + y² = 2, with the
    disc laid on the sphere by equal areas, so that the step runs along the equator."""
    return (points[:, 2] > 0).astype(float)


def ellipsoid_area(axes):
    return 4 * np.pi * np.prod(axes) * special.elliprg(*(1 / np.square(axes)))


def ellipsoid_area_element(axes, directions):
    return np.prod(axes) * np.linalg.norm(directions / axes, axis=1)
