"""`kind: equilibrium`: Newton's method from the guess, then the state's eigenvalues or its whole branch."""

import time
from dataclasses import asdict

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InaccurateError, InputError, StoppedError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.notices import Notice, under
from nonlocal_sphere.problems.equilibrium import Balance
from nonlocal_sphere.problems.harmonics import Harmonics
from nonlocal_sphere.problems.varied import Varied
from nonlocal_sphere.running.jobs.branch import Branch
from nonlocal_sphere.running.jobs.findings import Findings, motion_in_words
from nonlocal_sphere.running.jobs.job import FieldJob, GridJob
from nonlocal_sphere.running.jobs.ways import group_in, read_way, read_ways
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.solvers.eigenvalues import FEWEST, rightmost
from nonlocal_sphere.solvers.events import on_the_axis, real_ones
from nonlocal_sphere.solvers.jacobian import Undefined, norm
from nonlocal_sphere.solvers.newton import Search
from nonlocal_sphere.spec.schema import ROTATING, EquilibriumSpec
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.storage.checkpoint import Checkpoints
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import stored_bytes
from nonlocal_sphere.storage.files import remove
from nonlocal_sphere.threads import one_blas_thread
from nonlocal_sphere.transform.layout import Layout

_REPORT_SECONDS, _SHOW_SECONDS = 5.0, 1.0
_TYPICAL_SNAPSHOTS, _SOLVERS_BYTES = 5, 40_000_000
_TYPICAL_VECTORS = 400
"""Measured, for up to ten growing modes. The search for more takes some 20 vectors for each."""
_AT_REST, _WAVE_STEPS = 1e-8, 20
_UNSOLVED = (
    "Its linear systems could not be solved: the Jacobian is singular there, or its coefficients vary too "
    "much over the sphere. "
)
_VECTORS = "guess", "x", "best"
_ADVICE = (
    "The snapshot holds the best iterate. Start from a late snapshot of a run, or continue in a parameter "
    "from a value where the equilibrium is known. There may also be none for these parameters."
)


class Equilibrium(FieldJob):
    """The work comes in units, each of which follows to the bit from the `Restart` before it."""

    spec: EquilibriumSpec

    def __init__(self, spec: EquilibriumSpec, options: Options) -> None:
        super().__init__(spec, options, is_full=True)
        self._products, self._has_moved, self._can_stop = 0, False, False
        self._is_rotating, self._leaves = (
            spec.frame == ROTATING,
            spec.continuation and spec.continuation.leaves,
        )
        self._doing, self._share, self._shown = "", 0.0, 0.0
        self._checked: Balance | None = None
        """The one on which the guess was tried, until the search takes it."""

    def needs(self) -> Needs:
        spec, parts = self.spec, len(self.problem.system.symbols)
        degree, modes = spec.degree, FEWEST * stored_bytes(spec.degree, spec.symmetry.longitude) * parts
        snapshots = _TYPICAL_SNAPSHOTS if spec.continuation else 1
        memory, disk = self.field_needs(40 + 10 * parts, snapshots)
        size = parts * len(Harmonics(Layout(degree, self.problem.symmetry)).degrees)
        vectors = min(_TYPICAL_VECTORS, 8 * size)
        return Needs(memory + _SOLVERS_BYTES + 8 * size * vectors, disk + snapshots * modes)

    def describe(self) -> list[tuple[str, str]]:
        lines, spec = GridJob.describe(self), self.spec
        lines += [(f"0 = d{name}/dt", tree.show(node)) for name, node in spec.formulas.rates.items()]
        lines += [line for line in super().describe() if line[0] == "parameters"]
        if branch := spec.continuation:
            start = spec.parameters[branch.parameter]
            lines.append(("continuation", f"{branch.parameter} from {start:.12g} to {branch.to:.12g}"))
        return lines

    def prepare(self, resumed: RunDirectory | None) -> None:
        """A checkpoint has the guess too."""
        self._varied = Varied(self.problem, self.spec.degree)
        with one_blas_thread(), np.errstate(all="ignore"):
            is_known = self._leaves or (resumed and resumed.checkpoint.exists())
            self._start = None if is_known else self._beginning()

    def execute(self, journal: Journal) -> str:
        self._journal = journal
        self._checkpoints = Checkpoints(journal.directory, under("damaged_file", journal.warn))
        self._checkpointed = self._reported = time.perf_counter()
        self.write_spectrum(journal.directory, self.spec.degree)
        writer, name = self.writer(self.spec.degree), self._varied.name
        # BLAS gains little from threads here, and they would change its bits.
        with one_blas_thread(), np.errstate(all="ignore"):
            self._restart = self._resumed()
            self._findings = Findings(self.spec, writer, journal, self._restart.notes.get("findings", {}))
            self._can_stop = True
            try:
                if "search" in self._restart.notes:
                    balance, x = self._search()
                    if not name:
                        return self._single(balance, x)
                return self._follow()
            except StoppedError as stop:
                self._checkpoint()
                raise StoppedError(
                    f"Stopped by {stop}. Continue with: nlsphere resume {journal.directory.path}"
                ) from None

    def _beginning(self) -> Restart:
        guess = self.problem.initial(self._varied.transform)
        scales = self._varied.scales(guess)
        try:
            balance = Balance(self._varied, guess, scales, self._pulse, False, self._is_rotating)
            p = self._varied.start
            balance.jacobian(balance.guess, p).product(balance.rate(balance.guess, p))
        except Undefined:
            raise InputError(
                "initial: the equations or their derivatives are not finite at this guess. Give one that "
                "keeps away from where they divide by 0, or take a root or logarithm of it."
            ) from None
        self._checked = balance
        return _searching(Restart(0, 0.0, 0.0, [guess]), Search.starting(balance.guess), scales)

    def _leaving(self) -> Restart:
        """The start of a member of a diagram, from the snapshot of its event."""
        assert self._leaves
        member, number = self._leaves.member, self._leaves.way
        diagram = RunDirectory(self._journal.directory.path.parent)
        parent = diagram if member is None else RunDirectory(diagram.member(member))
        try:
            event = parent.read_status()["events"][self._leaves.event]
            way = read_ways(snapshot := parent.snapshot(event["snapshot"]))[number]
        except (KeyError, IndexError):
            raise InputError(
                "continuation.leaves: this is a member of a diagram, and runs only in that diagram's folder. "
                "Run the diagram's own spec, or remove this key and give a snapshot as `initial`."
            ) from None
        guess, scales = self.problem.initial(self._varied.transform), np.array(way["scales"])
        instance = Balance(self._varied, guess, scales, self._pulse, False, False).at(self._varied.start)
        origin, first = map(instance.vector, read_way(snapshot, number, self.spec.field_names))
        arrays = {"z": np.append(first, way["parameter"]), "origin": np.append(origin, event["parameter"])}
        self._journal.status |= {"parent": None if member is None else parent.path.name}
        self._journal.status |= {"parent_event": self._leaves.event, "winding": way["winding"]}
        notes = {"branch": {"size": way["sizes"][0], "way": way}}
        return Restart(0, 0.0, 0.0, [guess])._replace(notes=notes, arrays=arrays | {"scales": scales})

    def _resumed(self) -> Restart:
        """Snapshots after the checkpoint are made again, and all of them if one before it is lost."""
        found, files = self._checkpoints.resume(), self._journal.directory.snapshot_files()
        saved = found.restart.notes.get("findings", {}).get("saved", 0) if found else 0
        if found and files[:saved] == list(map(self._journal.directory.snapshot, range(saved))):
            remove(*reversed(files[saved:]))
            self._journal.say(f"Resuming after step {found.restart.count}.")
            return found.restart
        start = self._start or (self._leaving() if self._leaves else self._beginning())
        remove(*reversed(files))
        return start

    def _balance(self, is_branch: bool) -> Balance:
        guess, scales = dict(self._restart.fields[0]), self._restart.arrays["scales"]
        return Balance(self._varied, guess, scales, self._pulse, is_branch, self._is_rotating)

    def _search(self) -> tuple[Balance, Array]:
        """If a field turns out far from the size of its guess, the search is finished in better units."""
        restart, p = self._restart, self._varied.start
        balance, self._checked = self._checked or self._balance(False), None
        search = Search(**restart.notes["search"] | {key: restart.arrays[key] for key in _VECTORS})
        while not search.is_over:
            with self._journal.timing("newton_seconds"):
                search.advance(balance, p)
            if (
                search.count % _WAVE_STEPS == _WAVE_STEPS - 1
                and balance.imbalance(search.x, p).is_settled_wave
            ):
                search.give_up_the_attempt()
            if search.has_converged and (scales := balance.better_scales(search.best, p)) is not None:
                fields = balance.at(p).fields(search.best)
                balance = Balance(
                    self._varied, dict(restart.fields[0]), scales, self._pulse, False, self._is_rotating
                )
                search = Search.starting(balance.at(p).vector(fields))
            self._journal.add_timing("newton_steps", 1)
            self._journal.add_timing("newton_products", self._products)
            self._products, gained = 0, np.log10(np.divide(search.first, search.least))
            label = f"residual {search.least * balance.scales.max():.1e}"
            self._journal.directory.append_log(f"Newton's method, attempt {search.attempt + 1}: {label}.")
            share = 0.0 if self._varied.name else float(np.clip(np.nan_to_num(gained) / 24, 0, 0.5))
            self._reached(_searching(self._restart, search, balance.scales), share, label)
        if fault := self._findings.fault(balance, search.best, p, search.has_converged):
            x = search.best
            if not self._is_rotating and (wave := self._as_a_wave(balance, x, p)) is not None:
                x, fault = wave, self._findings.wave(balance, wave, p)
            self._findings.finish(balance, x, p, None, self._checkpoints.diagnostics)
            advice = _ADVICE if fault.cause == "no_convergence" else "The snapshot holds that state."
            unsolved = _UNSOLVED * (fault.cause == "no_convergence" and search.unsolved > 0)
            raise InaccurateError(f"{fault} {unsolved}{advice}", cause=fault.cause)
        if balance.is_uniform(search.best) and not balance.is_uniform(balance.guess):
            self._journal.say("The guess has led to a uniform state. A pattern needs one nearer to it.")
        return balance, search.best

    def _as_a_wave(self, balance: Balance, x: Array, p: float) -> Array | None:
        """A state that is steady in a rotating frame, if Newton's method readily finds one."""
        rotating = balance.within(None, True)
        for start in (x, balance.guess) if balance.generators else ():
            search = Search.starting(start)
            while not (search.is_over or search.attempt):
                search.advance(rotating, p)
            if search.has_converged and balance.imbalance(search.best, p).is_wave:
                return search.best
        return None

    def _single(self, balance: Balance, x: Array) -> str:
        jacobian = balance.jacobian(x, 0.0)
        with self._journal.timing("eigenvalue_seconds"):
            spectrum = rightmost(jacobian)
        if (
            len(real_ones(spectrum, on_the_axis(spectrum, _AT_REST)))
            > len(jacobian.turns) * jacobian.is_conservative
        ):
            self._journal.warn(Notice("zero_eigenvalue"))
        self._findings.finish(balance, x, 0.0, spectrum, self._checkpoints.diagnostics)
        unstable, status = self._journal.status["unstable"], self._journal.status
        modes = f"with {unstable or 'no'} growing mode{'s' * (spectrum.unstable > 1)}{self._findings.within}"
        verdict = modes if spectrum.is_sure and unstable is not None else "of unsure stability"
        is_wave = (
            self._is_rotating
            and norm(np.append(status["angular_velocity"], status["phase_rate"]))
            > _AT_REST * jacobian.slowest
        )
        return (
            f"Found {f'a wave that {motion_in_words(status)}' if is_wave else 'an equilibrium'}, {verdict}."
        )

    def _follow(self) -> str:
        restart, varied = self._restart, self._varied
        balance = self._balance(True)
        if way := restart.notes.get("branch", {}).get("way"):
            balance = balance.within(group_in(way), self._is_rotating)
        branch = Branch(varied, balance, self._findings, restart)
        while not branch.ending:
            branch.advance()
            self._reached(branch.restart(self._restart), branch.share, branch.label)
        return branch.finish(self._checkpoints.diagnostics)

    def _pulse(self) -> None:
        self._products += 1
        if self._can_stop and (reason := self.options.stop.reason(self._has_moved)):
            raise StoppedError(reason)
        if self._can_stop and time.perf_counter() - self._shown > _SHOW_SECONDS:
            self._show(f"{self._doing or 'the first step'}, {self._products} products")

    def _show(self, label: str) -> None:
        self.options.progress(self._share, label)
        self._shown = time.perf_counter()

    def _reached(self, restart: Restart, share: float, label: str) -> None:
        """The end of a unit."""
        notes = {**restart.notes, "findings": self._findings.notes()}
        self._restart, self._has_moved = restart._replace(count=restart.count + 1, notes=notes), True
        self._journal.status["step"] = self._restart.count
        self._share, self._doing = share, f"{label}, step {self._restart.count}"
        self._show(self._doing)
        if (now := time.perf_counter()) - self._checkpointed >= self.spec.output.checkpoint_seconds:
            self._checkpoint()
        elif now - self._reported >= _REPORT_SECONDS:
            self._report()

    def _checkpoint(self) -> None:
        self._checkpoints.write(self._restart)
        self._checkpointed = time.perf_counter()
        self._report()

    def _report(self) -> None:
        self._findings.write()
        self._journal.save()
        self._reported = time.perf_counter()


def _searching(restart: Restart, search: Search, scales: Array) -> Restart:
    notes = asdict(search)
    arrays = {key: notes.pop(key) for key in _VECTORS}
    return restart._replace(notes={"search": notes}, arrays=arrays | {"scales": scales})
