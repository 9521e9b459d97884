"""Random specs are put together from these degrees, formulas, operators and equations.

A table that is a pair has what the first release understands, and then what the second one added.
"""

from typing import NamedTuple

from tests.releases.data_files import COEFFICIENTS, EARLIER_RUN, MASK, SMOOTH_MAP

# The code changes its ways at each power of two from 16 to 1024, and the transform again above 128.
LOW_DEGREES = (0, 1, 2, 7, 14, 15, 16, 23, 30, 31, 32, 41, 42, 63, 64)
MIDDLE_DEGREES = (95, 127, 128, 129)
HIGH_DEGREES = (256, 255, 512, 1024, 511, 254, 1023, 257, 256, 255)
# The eigenvalues of an equilibrium are found in other ways above 300 and 3,000 unknowns.
EQUILIBRIUM_DEGREES = (7, 15, 16, 17, 31, 32, 53, 54, 63, 64)

RUNGE_KUTTA = ("etd1", "etdrk2", "etdrk4", "krogstad", "hochbruck_ostermann")

POLYNOMIAL = ("z", "x*y", "1 - 3*z^2", "x^3*z + y/2")
SMOOTH = ("exp(x)/2", "sin(2*x + y*z)", "cos(10*x*y)", "1/(2 + z)", "sin(theta)^2*cos(2*phi)")
NARROW = ("exp(-200*(1 - 0.6*x - 0.8*z))", "exp(-5000*(1 - y))", "sech(40*z)")
ROUGH = ("sign(z - 0.3)", "abs(x - 0.1)", "heaviside(x + y - 0.5)", "max(z, 0)^1.5")
SHAPES = (POLYNOMIAL, SMOOTH, NARROW, ROUGH)
SYMMETRIC = ("z^2", "cos(10*x*y)", "x^4 + y^4", "sech(40*z)", "abs(z)")
"""These are even about the equator, and a quarter turn about the axis leaves them unchanged."""
SYMMETRIES = ({"longitude": 2}, {"equator": True}, {"longitude": 4, "equator": True})
FORCINGS = ("1", "1", "cos(5*t)", "exp(-t)", "heaviside(t - 0.013)")

DATA = (
    {"random": {"degree": 6, "scale": 0.05, "seed": 3}},
    {"harmonics": [[0, 0, 0.3], [2, -1, 0.2], [5, 3, -0.1]]},
    {"coefficients": COEFFICIENTS},
    {"grid": SMOOTH_MAP},
    {"snapshot": EARLIER_RUN, "variable": "u"},
)
MAPS = ({"grid": SMOOTH_MAP}, {"grid": MASK}, {"random": {"degree": 4, "scale": 0.1, "seed": 1}})

OPERATORS = (
    (
        {"delta": 0},
        {"alpha": -0.5, "delta": 0.2},
        {"alpha": 0.5, "delta": 1},
        {"alpha": 0, "delta": 2, "method": "quadrature"},
        {"alpha": -0.9, "delta": 0.5, "method": "hybrid"},
        {"alpha": 0.2, "delta": 1.5, "method": "asymptotic"},
        {"kernel": "exp(-(r/0.3)^2)", "delta": 1},
        {"kernel": "1 - r/delta", "delta": 1, "distance": "geodesic", "normalize": False},
        {"fractional": 0.6},
        {"symbol": "-l^2"},
    ),
    ({"symbol": "-(-lap)^0.75"}, {"symbol": "lap/(1 - lap/50)"}),
)
SMOOTHERS = (
    ({"kernel": "exp(-(r/0.4)^2)", "delta": 2, "form": "convolution"}, {"symbol": "1/(1 + l)"}),
    ({"inverse": "1 - lap/10"}, {"inverse": "lap"}),
)
DIAGNOSTICS = {
    "tilt": {"mean": "{0}*z"},
    "mass": {"integral": "{0}^2"},
    "least": {"min": "{0} - x"},
    "peak": {"max": "abs({0})"},
    "station": {"value": "{0}", "at": [51.5, 10]},
}


class Equations(NamedTuple):
    """A field starts as its mean plus a disturbance. A safe step shrinks as the degree to the `order`."""

    means: dict[str, float]
    step: float = 0.02
    order: int = 0
    has_operator: bool = True


MODELS = (
    {
        "allen_cahn": Equations({"u": 0}, 0.1),
        "amari": Equations({"u": 0}, has_operator=False),
        "brusselator": Equations({"u": 0.2, "v": 2}, 0.005),
        "cahn_hilliard": Equations({"u": 0}, 0.002, 1),
        "complex_ginzburg_landau": Equations({"u": 0.5}),
        "fisher_kpp": Equations({"u": 1}),
        "gierer_meinhardt": Equations({"u": 1, "v": 2}),
        "gray_scott": Equations({"u": 0.7, "v": 0.4}, 0.5),
        "heat": Equations({"u": 1}),
        "mass_conserving_allen_cahn": Equations({"u": 0.1}, 0.1),
        "nonlinear_schrodinger": Equations({"u": 1}),
        "ohta_kawasaki": Equations({"u": 0}, 0.001, 1),
        "phase_field_crystal": Equations({"u": 0.2}, 0.02, 1),
        "swift_hohenberg": Equations({"u": 0}),
    },
    {
        "aggregation_diffusion": Equations({"u": 1}, 0.002, 1, False),
        "attention": Equations({"u": 1}, 0.02, 1, False),
        "barotropic_vorticity": Equations({"zeta": 0}, 0.02, 1, False),
        "cahn_hilliard_degenerate": Equations({"u": 0}, 0.001, 2),
        "doi_onsager": Equations({"u": 1}, 0.002, 1, False),
        "energy_balance": Equations({"T": 10}, 0.002, 2, False),
        "flux_transport": Equations({"B": 0}, 0.002, 1, False),
        "keller_segel": Equations({"u": 1}, 0.005, 1, False),
        "shallow_water": Equations({"zeta": 0, "delta": 0, "h": 1}, 0.01, 1, False),
        "wave": Equations({"u": 0, "v": 0}, 0.02, 1),
    },
)

# A term is added to diffusion. {a} is a function of position, and the number is the term's order.
TERMS = (
    (
        ("u - u^3", 0),
        ("({a})*u", 0),
        ("({a})*u^2", 0),
        ("sin(u) - ({a})*tanh(u)", 0),
        ("u*(1 - K(u))", 0),
        ("K(({a})*u^2) - mean(u)", 0),
        ("({a})*L(u)/100", 2),
    ),
    (
        ("u*K(u^2)/mean(exp(K(u)))", 0),
        ("div((2 + ({a}))*grad(u))/100", 2),
        ("-div(u*grad(K(u)))/10", 1),
        ("jacobian(K(u), u) - ({a})*dphi(u)", 1),
        ("-dot(vector(sin(theta), sin(2*theta)/4), grad(u))", 1),
        ("curl(u*perp(grad(z))) - dot(grad(u), grad(u))/50", 1),
    ),
)
