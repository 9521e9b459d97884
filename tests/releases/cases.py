"""Each seed draws one case: a small spec that mixes features, in the language of one of the releases."""

import json
import random
from dataclasses import dataclass

from tests.releases import vocabulary as words
from tests.releases.vocabulary import Equations

# Seeds take these in turn, so that a short range has every kind. The number is the release whose features
# may be drawn. The count is a prime, so that no kind keeps to one phase of the other cycles.
_KINDS = (
    *(("fixed", 0), ("fixed", 1), ("accuracy", 1), ("tolerance", 0), ("noise", 0), ("elliptic", 0)),
    *(("fixed", 0), ("equilibrium", 1), ("fixed", 1), ("accuracy", 1), ("study", 0), ("tolerance", 1)),
    *(("fixed", 0), ("spectrum", 0), ("noise", 1), ("fixed", 1), ("elliptic", 1), ("accuracy", 1)),
    *(("unstable", 0), ("study", 1), ("equilibrium", 1), ("steady", 0), ("spectrum", 1)),
)
_HIGH_EVERY = 4
_RESUMED_EVERY = 3
_PLAIN_EVERY = 3 * _HIGH_EVERY
"""So often, a high degree has only polynomial formulas, which the package samples at a far lower one."""


@dataclass
class Case:
    """A case is run by the release of index `since` and the later ones, which stop it `stops` times."""

    kind: str
    spec: dict
    since: int
    stops: int
    is_coupled_linear: bool


def draw(seed: int) -> Case:
    """Return the case of this seed, which is the same on every machine."""
    kind, since = _KINDS[seed % len(_KINDS)]
    drawing = _Drawing(seed, since)
    spec = json.loads(json.dumps(getattr(drawing, kind)()))  # The copy shares nothing with the tables.
    can_stop = kind not in ("elliptic", "spectrum")
    stops = drawing.pick((1, 2, 3)) if can_stop and seed % _RESUMED_EVERY == 1 else 0
    return Case(kind, spec, since, stops, drawing.is_coupled_linear)


class _Drawing:
    """A drawing makes the random choices of one case. It has a method for each kind."""

    def __init__(self, seed: int, release: int) -> None:
        self._random, self._release = random.Random(seed), release
        self._seed = seed
        self._shapes = words.SHAPES
        self._is_symmetric = False
        self.is_coupled_linear = False

    def fixed(self) -> dict:
        spec = self._evolution(self._degree())
        spec["time"]["scheme"] = self.pick((*words.RUNGE_KUTTA, "etdrk4", "imex_bdf4"))
        if self._release and self._chance(0.3):
            spec["split"] = self.pick(("paper", "full"))
        return spec

    def tolerance(self) -> dict:
        spec = self._evolution(self._degree())
        time = spec["time"]
        time["scheme"] = self.pick(self._known((words.RUNGE_KUTTA, ("adams",) * 4)))
        is_costly = time["scheme"] in ("etd1", "etdrk2") or spec["degree"] > 64
        time["tolerance"] = 1e-3 if is_costly else self.pick((1e-4, 1e-6, 1e-9))
        if self._chance(0.3):
            time["max_step"] = 2 * time["step"]
        if spec["degree"] > 129:
            time["max_step"] = time["end"]  # The first release would take 200 steps of an equation in t.
        return spec

    def accuracy(self) -> dict:
        """Only smooth problems may climb to a high degree, which others would take minutes to give up on."""
        is_smooth = self._chance(0.75)
        self._shapes = (words.POLYNOMIAL, words.SMOOTH) if is_smooth else words.SHAPES
        spec = self._evolution(31)
        del spec["time"]["step"]
        is_gentle = is_smooth and "grid" not in str(spec.get("definitions")) and "transform" not in spec
        spec["degree"] = self.pick((127, 128, 255, 256, 511, 512, 1023) if is_gentle else (31, 32, 63, 64))
        spec["accuracy"] = self.pick((1e-3, 1e-4, 1e-6, 1e-8))
        return spec

    def noise(self) -> dict:
        spec = self._evolution(self._degree(), may_be_symmetric=False)
        spec["time"]["scheme"] = self.pick(words.RUNGE_KUTTA)
        noise = {"amplitude": self.pick(self._known(((0.001, 0.01), ("0.02/(1 + l)",))))}
        if self._chance(0.7):
            noise["degree"] = min(spec["degree"], 10)
        spec["noise"] = {self.pick(list(spec["initial"])): noise, "seed": self._random.randrange(100)}
        return spec

    def steady(self) -> dict:
        """The solution comes to rest long before the end."""
        return {
            "degree": self.pick(words.LOW_DEGREES),
            "operator": self._operator(),
            "equations": {"u": f"L(u)/10 + 1 - u - u^3 + ({self._shape()})/4"},
            "initial": {"u": self._data(0.5)},
            "time": {"end": 40, "step": 0.2, "steady": 1e-4, "scheme": self.pick(words.RUNGE_KUTTA)},
        }

    def unstable(self) -> dict:
        """Either the solution blows up, or the step is too long for the reaction."""
        return {
            "degree": self.pick(words.LOW_DEGREES),
            "equations": {"u": "lap(u)/10 + " + self.pick(("u^2", "exp(u)", "30*(u - u^3)"))},
            "initial": {"u": self._data(2)},
            "time": {"end": 4, "step": 0.1, "scheme": self.pick(words.RUNGE_KUTTA)},
        }

    def study(self) -> dict:
        spec = self._evolution(self.pick((7, 15, 16, 31)))
        step = spec["time"]["step"]
        studies = [
            {"sweep": {"degree": [15, 16], "time.scheme": ["etdrk2", "krogstad"]}},
            {"sweep": {"time.step": [step, step / 2]}},
            {"convergence": {"vary": "step", "values": [step, step / 2]}},
            {"convergence": {"vary": "degree", "values": [7, 15], "reference": {"degree": 32}}},
        ]
        if self._release and "alpha" in spec.get("operator", {}):
            studies.append({"convergence": {"vary": "delta", "values": [0.4, 0.2]}})
        return spec | self.pick(studies)

    def elliptic(self) -> dict:
        spec = {"kind": self.pick(("poisson", "helmholtz")), "degree": self._degree()}
        spec |= self._discretization(spec["degree"], may_be_symmetric=True)
        spec |= {"operator": self._operator(), "rhs": self._data(0.5)}
        if spec["kind"] == "helmholtz":
            spec["c"] = self.pick((0.7, 3.3))
        if self._release:
            self._add_outputs(spec, "u")
            if self._chance(0.4):
                spec["accuracy"] = self.pick((1e-4, 1e-9))
        return spec

    def equilibrium(self) -> dict:
        spec = {"kind": "equilibrium", "operator": self._operator()}
        if self._chance(0.4):
            return spec | {
                "degree": self.pick((7, 15, 16)),
                "model": "allen_cahn",
                "parameters": {"epsilon": 1},
                "initial": {"u": 0},
                "continuation": {"parameter": "epsilon", "to": 0.5},
            }
        spec["degree"] = self.pick(words.EQUILIBRIUM_DEGREES)
        spec |= self._discretization(spec["degree"], may_be_symmetric=True)
        term = self.pick(("-sinh(u)", "-u - u^3", f"div((2 + ({self._shape()})/2)*grad(u))/10 - u"))
        spec["equations"] = {"u": f"L(u) + {term} + strength*({self._shape()})"}
        spec |= {"parameters": {"strength": 1}, "initial": {"u": 0}}
        if spec["degree"] <= 16 and self._chance(0.5):
            spec["continuation"] = {"parameter": "strength", "to": 2}
        self._add_outputs(spec, "u")
        return spec

    def spectrum(self) -> dict:
        spec = {"kind": "spectrum", "degree": self.pick((*words.MIDDLE_DEGREES, *words.HIGH_DEGREES, 15, 64))}
        if self._release:
            smoother = self.pick(self._known(words.SMOOTHERS))
            return spec | {"operator": self._operator(), "operators": {"K": smoother}}
        if self._chance(0.4):
            return spec | {"operator": {"alpha": self.pick((-0.9, 0, 0.5)), "delta": self.pick((0.1, 1.5))}}
        methods = self._random.sample(("recurrence", "quadrature", "hybrid"), 2)
        deltas = [0, self.pick((0.01, 0.3, 2))]
        return spec | {"spectrum": {"alpha": [-0.5, 0.7], "delta": deltas, "methods": methods}}

    def pick(self, choices):
        return self._random.choice(choices)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _known(self, table: tuple) -> list:
        """List the entries of a table that this release has."""
        return [entry for added in table[: self._release + 1] for entry in added]

    def _degree(self) -> int:
        """Choose a degree. The high ones are rare, so they come in turn and none is left to luck."""
        turn, remainder = divmod(self._seed, _HIGH_EVERY)
        if remainder == 0:
            return words.HIGH_DEGREES[turn % len(words.HIGH_DEGREES)]
        return self.pick(words.MIDDLE_DEGREES if self._chance(0.25) else words.LOW_DEGREES)

    def _operator(self) -> dict:
        return self.pick(self._known(words.OPERATORS))

    def _shape(self) -> str:
        return self.pick(words.SYMMETRIC if self._is_symmetric else self.pick(self._shapes))

    def _data(self, mean: float) -> str | dict:
        if not self._is_symmetric and self._chance(0.3):
            return self.pick(words.DATA) | {"expression": str(mean)}
        return f"{mean} + ({self._shape()})/4"

    def _discretization(self, degree: int, may_be_symmetric: bool) -> dict:
        """Draw the grid and the transform. The costly ones are kept from the highest degrees."""
        keys = {}
        if may_be_symmetric and self._chance(0.2):
            self._is_symmetric = True
            keys["symmetry"] = self.pick(words.SYMMETRIES)
        if degree <= 512 and self._chance(0.3):
            keys["dealias"] = self.pick((1.5, 2))
        if degree <= 257 and self._chance(0.2):
            keys["transform"] = self.pick(("fourier", "butterfly")) if degree <= 129 else "fourier"
        if self._release and not self._is_symmetric and self._chance(0.15):
            keys["radius"] = 1.25
            self._shapes = [
                [shape for shape in shapes if "exp(-" not in shape]  # These bumps need |x| ≤ 1.
                for shapes in self._shapes
            ]
        return keys

    def _evolution(self, degree: int, may_be_symmetric: bool = True) -> dict:
        """Draw an evolution with a stable fixed step. Above degree 129 it has two or three steps."""
        spec = {"degree": degree} | self._discretization(degree, may_be_symmetric)
        is_plain = degree > 129 and self._seed % _PLAIN_EVERY == 0
        if is_plain:
            self._shapes = (words.POLYNOMIAL,)
        is_model = not (self._is_symmetric or is_plain) and self._chance(0.25 if degree > 129 else 0.5)
        equations = self._add_model(spec) if is_model else self._add_equations(spec)
        if equations.has_operator:
            spec["operator"] = self._operator()
        spec["initial"] = {name: self._data(mean) for name, mean in equations.means.items()}

        step = float(f"{equations.step / max(1, degree / 24) ** equations.order:.2g}")
        end = step * self.pick((2, 2.5, 3) if degree > 129 else (5, 8, 12.5, 20, 35))
        spec["time"] = {"end": end, "step": step}
        spec["output"] = dict(self.pick(({}, {"every": 2 * step}, {"times": [step, 0.57 * end]})))
        if degree <= 129 and "every" in spec["output"]:
            spec["output"]["every"] = 4 * step
        for key, value in {"cesaro": 2, "grid": [10, 24], "diagnostics_every": 3}.items():
            if self._chance(0.2):
                spec["output"][key] = value
        if self._release:
            name = next(iter(equations.means))
            self._add_outputs(spec, f"real({name})")
        return spec

    def _add_model(self, spec: dict) -> Equations:
        models = words.MODELS[self._release if self._chance(0.6) else 0]
        name = spec["model"] = self.pick(list(models))
        self.is_coupled_linear = name == "wave"
        if name == "energy_balance" and self._chance(0.7):
            spec["definitions"] = {"land": words.MAPS[1]}
        return models[name]

    def _add_equations(self, spec: dict) -> Equations:
        """Add diffusion with a drawn term and source, for a real field, a complex one or a pair."""
        term, order = self.pick(words.TERMS[self._release if self._chance(0.6) else 0])
        source = f"({self._shape()})"
        if self._release and not self._is_symmetric and self._chance(0.35):
            spec["definitions"], source = {"map": self.pick(words.MAPS)}, "map"
        source += "*" + self.pick(words.FORCINGS)
        form = self.pick(("real", "real", "real", "complex", "pair", "linear pair"))
        if self._is_symmetric and any(word in term for word in ("jacobian", "vector", "curl")):
            term = "u - u^3"
        term = term.format(a=self._shape())

        if form == "complex":
            spec["complex"] = ["u"]
            equations = {"u": f"(1 + 0.5j)*L(u)/10 + 1j*({self._shape()})*u - abs(u)^2*u + {source}"}
        elif form == "linear pair":
            self.is_coupled_linear = True
            equations = {"u": f"L(u)/10 - 2*v + {source}", "v": "u - v"}
        else:
            equations = {"u": f"L(u)/10 + {term} + {source}"}
            if form == "pair":
                equations["v"] = "lap(v)/20 + u - u*v"
            if self._chance(0.3):
                spec["energy"] = "-u*L(u)/20 + u^4/4"
            if self._chance(0.2):
                spec["stabilization"] = {"u": 2}
        spec["equations"] = equations
        if "K(" in equations["u"]:
            spec["operators"] = {"K": self.pick(self._known(words.SMOOTHERS))}
        return Equations(dict.fromkeys(equations, 0.4), order=order)

    def _add_outputs(self, spec: dict, real_field: str) -> None:
        """Add diagnostics and a derived field, each with some chance."""
        output = spec.setdefault("output", {})
        if self._chance(0.6):
            names = (
                ("mass", "peak") if self._is_symmetric else self._random.sample(list(words.DIAGNOSTICS), 3)
            )
            measures = json.dumps({name: words.DIAGNOSTICS[name] for name in names})
            output["diagnostics"] = json.loads(measures.replace("{0}", real_field))
        if self._chance(0.4):
            formulas = ["{0}^2 - mean({0})", "tanh({0})"]
            if spec["degree"] <= 64:  # Derivatives magnify rounding errors by a power of the degree.
                formulas.append("dot(grad({0}), grad({0}))")
            spec.setdefault("definitions", {})["derived"] = self.pick(formulas).format(real_field)
            output["fields"] = ["derived"]
