"""Print the numbers that docs/paper.md quotes, from the runs of reproduce.sh, and draw Figure 6.

Usage: python measure.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
from numpy.polynomial.legendre import legval

import nonlocal_sphere as ns

FOLDER = Path(sys.argv[1])


def opened(name):
    return ns.open_run(FOLDER / name)


def table(title, heading, columns, rows):
    """In Markdown."""
    print(f"\n## {title}\n")
    for cells in ([heading, *columns], None, *([name, *row] for name, row in rows.items())):
        print(f"| {' | '.join(cells)} |" if cells else "|---" * (len(columns) + 1) + "|")


def texts(values):
    return [f"{value:g}" for value in values]


def short(values):
    return [f"{value:.1e}".replace("e-0", "e-").replace("e+00", "") for value in values]


def fixed(values, digits):
    return ["" if np.isnan(value) else f"{value:.{digits}f}" for value in values]


def powers_of_two(values):
    return ["1" if value == 1 else f"1/{1 / value:g}" for value in values]


def eigenvalues():
    found = opened("eigenvalue-methods").spectrum
    errors = dict(zip(found["method"], found["error"][:, 0, 0], strict=True))
    rows = {method: short([error[:51].max(), error[51:].max()]) for method, error in errors.items()}
    table("Largest relative error of an eigenvalue", "Method", ["ℓ ≤ 50", "ℓ > 50"], rows)
    decay = -(0.01**2) * ns.eigenvalues(-0.5, 1, 4000)
    print(f"\nFor ε = 0.01, α = −0.5 and δ = 1, diffusion beats growth from degree {np.argmax(decay > 1)}.")


def poisson():
    found = opened("poisson-convergence").errors
    table("Poisson", "Degree", texts(found["degree"]), {"Error": short(found["error"][:, 0])})
    (norm,) = opened("death-star-nonlocal").diagnostics["u_l2"]
    print(f"\nThe nonlocal death star's L2 norm is {norm:.14f}.")


def by_time(found):
    return {
        f"t = {time:g}": short(errors) for time, errors in zip(found["time"], found["error"].T, strict=True)
    }


def convergence():
    space, steps = opened("allen-cahn-space"), opened("allen-cahn-time")
    table("Allen–Cahn in space", "Degree", texts(space.errors["degree"]), by_time(space.errors))
    # The reference in space has the degree of the runs in time, so against it only the step's error shows.
    same = space.members[-1].coefficients(time=4)
    own = [
        np.linalg.norm(run.coefficients(time=4) - same) / np.linalg.norm(same) for run in steps.members[:-1]
    ]
    rows = by_time(steps.errors) | {"t = 4, against the same degree": short(own)}
    table("Allen–Cahn in time", "Step", powers_of_two(steps.errors["step"]), rows)

    fronts([space.members[-2], space.members[-1], steps.members[-1]])
    nodal_convergence(space, steps)


def nodal_convergence(space, steps):
    """Against the finest modal run, since the nodal errors are below that of the reference in space."""
    reference, nodal = steps.members[-1], opened("allen-cahn-space-nodal")
    errors = {
        name: [ns.compare(run, reference)["error"][-1] for run in runs]
        for name, runs in {"Modal": space.members[:-1], "Nodal": nodal.members}.items()
    }
    degrees = nodal.sweep["degree"]
    table("Modal and nodal at t = 4", "Degree", texts(degrees), {k: short(v) for k, v in errors.items()})

    figure = space.plot(beside=steps, label=["Spatial error", "Temporal error"])
    left = figure.axes[0]
    left.plot(degrees, errors["Nodal"], "^-", color="#009E73", lw=1.2, ms=3.5, label="$t$ = 4, nodal")
    left.legend(loc="lower left", fontsize=8, edgecolor="none")
    for ending in ("pdf", "png"):
        figure.savefig(FOLDER / f"figure-6.{ending}", bbox_inches="tight")


def fronts(runs):
    """On the equator |∇cos(10xy)| is largest: 10 |sin(10s)| √(1 − 4s²), where s = xy."""
    lon, s = np.linspace(0, 90, 2**14, endpoint=False), np.linspace(0, 0.5, 10**4)
    values = [run.values(time=4, lat=[0], lon=lon)[0] for run in runs]
    rows = {"Slope": fixed([np.abs(np.diff(u)).max() / np.radians(lon[1]) for u in values], 0)}
    degrees = texts(len(run.coefficients()) - 1 for run in runs)
    table("The steepest front on the equator at t = 4", "Degree", degrees, rows)
    start = (10 * np.abs(np.sin(10 * s)) * np.sqrt(1 - 4 * s**2)).max()
    print(f"\nThe steepest slope at t = 0 is {start:.2f}, so the bound at t = 4 is {start * np.exp(4):.0f}.")


def potential(u, dealias):
    """∫ (u² − 1)²/4 on the grid of this `dealias`. At 2 it is exact."""
    transform = ns.make_transform(len(u) - 1, dealias=dealias)
    return transform.grid.integrate((transform.synthesize(u) ** 2 - 1) ** 2 / 4)


def bands(count):
    """The heights z of the middles of so many bands with equal areas."""
    return (np.arange(count) + 0.5) * 2 / count - 1


def swept(run):
    """The share of the sphere on which u has another sign at t = 64 than at 16."""
    lat, lon = np.degrees(np.arcsin(bands(1024))), np.arange(2048) * 360 / 2048
    before, after = run.values(time=[16, 64], lat=lat, lon=lon) > 0
    return np.mean(before != after)


def swept_if_zonal(run):
    """The same from the order 0 alone, which allows much finer bands."""
    series = (run.coefficients(time=time)[:, 0].copy() for time in (16, 64))
    before, after = (legval(bands(2**16), c * np.sqrt(2 * np.arange(len(c)) + 1)) > 0 for c in series)
    return np.mean(before != after)


def energies():
    names = {"Local": "local", "Nonlocal": "nonlocal", "Nonlocal, `dealias: 2`": "dealiased"}
    names["Nonlocal, nodal"] = "nodal"
    saved, late = {}, {}
    for label, name in names.items():
        run = opened(f"allen-cahn-{name}")
        time, energy, tail = (run.diagnostics[column] for column in ("time", "energy", "u_tail"))
        saved[label] = np.interp(run.times, time, energy)
        if name == "nonlocal":
            missed = [
                potential(u, 2) - potential(u, 1) for u in (run.coefficients(time=t) for t in run.times)
            ]
            saved["The same series, integrated exactly"] = saved[label] + missed
        late[label] = [
            f"{(np.diff(energy) < 0).sum()} of {len(energy) - 1}",
            *short([np.interp(63, time, energy) - energy[-1]]),
            f"{swept(run):.1%}",
            *short(tail[-1:]),
        ]
    rows = {label: fixed(values, 6) for label, values in saved.items()}
    table("Allen–Cahn's energy", "Free energy at t", texts(run.times), rows)
    columns = ["Steps in which the energy falls", "Its fall from t = 63 to 64"]
    table("The plateau", "", [*columns, "Area that changes sign from t = 16 to 64", "Tail at t = 64"], late)


def zonal():
    rows = {}
    for run in [*opened("zonal-coarse").members, opened("allen-cahn-zonal")]:
        time, energy, tail = (run.diagnostics[column] for column in ("time", "energy", "u_tail"))
        cells = [
            *fixed(np.interp([16, 64], time, energy), 4),
            f"{swept_if_zonal(run):.2%}",
            *short(tail[-1:]),
        ]
        rows[f"{run.spec['degree']}, {run.spec['dealias']:g}"] = cells
    columns = ["Energy at t = 16", "At t = 64", "Area that changes sign between", "Tail at t = 64"]
    table("Zonal Allen–Cahn", "Degree, `dealias`", columns, rows)


def brusselator():
    names = {"Local": "local", "Nonlocal": "nonlocal", "Nonlocal, `transform: fourier`": "fourier"}
    rows = {}
    for label, name in names.items():
        run = opened(f"brusselator-{name}")
        fields = (run.values("u", time, cesaro=0 if name == "local" else 2) for time in run.times[1:])
        rows[label] = [", ".join(fixed([u.min(), u.max()], 5)) for u in fields]
    table("The Brusselator's ranges of u", "t", texts(run.times[1:]), rows)


def local_limit():
    found = opened("local-limit").errors
    rows = by_time(found) | {"Order at t = 4": fixed(found["order"][:, -1], 2)}
    table("The local limit", "δ", powers_of_two(found["delta"]), rows)


if __name__ == "__main__":
    for section in (eigenvalues, poisson, convergence, energies, zonal, brusselator, local_limit):
        section()
