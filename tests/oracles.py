"""Answers from other libraries, in our conventions."""

import ducc0
import numpy as np


def to_ducc(coefficients):
    n = len(coefficients) - 1
    orders = [coefficients[:, 0].astype(complex)]
    for m in range(1, n + 1):
        cosine, sine = coefficients[: n + 1 - m, 2 * m], coefficients[: n + 1 - m, 2 * m - 1]
        orders.append((-1) ** m * (cosine - 1j * sine) / np.sqrt(2))
    return np.concatenate(orders)


def ducc_synthesis(coefficients, shape, geometry="GL"):
    options = {"spin": 0, "lmax": len(coefficients) - 1, "ntheta": shape[0], "nphi": shape[1]}
    return ducc0.sht.synthesis_2d(alm=to_ducc(coefficients)[None], geometry=geometry, **options)[0]


def relative(values, reference):
    return np.linalg.norm(np.ravel(values - reference)) / np.linalg.norm(np.ravel(reference))
