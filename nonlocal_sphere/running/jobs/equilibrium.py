"""`kind: equilibrium`: Newton's method from the guess, then the state's eigenvalues or its whole branch."""

import time
from dataclasses import asdict

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InaccurateError, InputError, StoppedError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.notices import Notice, under
from nonlocal_sphere.problems.equilibrium import Balance, Varied
from nonlocal_sphere.running.jobs.branch import Branch
from nonlocal_sphere.running.jobs.findings import Findings
from nonlocal_sphere.running.jobs.job import FieldJob, GridJob
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.solvers.eigenvalues import FEWEST, rightmost, subspace_vectors
from nonlocal_sphere.solvers.events import on_the_axis
from nonlocal_sphere.solvers.jacobian import KRYLOV_VECTORS, Undefined
from nonlocal_sphere.solvers.newton import Search
from nonlocal_sphere.spec.schema import EquilibriumSpec
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.storage.checkpoint import Checkpoints
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import remove
from nonlocal_sphere.threads import one_blas_thread

_REPORT_SECONDS = 5.0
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
        self._checked: Balance | None = None
        """The one on which the guess was tried, until the search takes it."""

    def needs(self) -> Needs:
        spec, parts = self.spec, len(self.problem.system.symbols)
        size = parts * (spec.degree + 1) ** 2 / spec.symmetry.longitude / (1 + spec.symmetry.equator)
        memory, disk = self.field_needs(40 + 10 * parts, FEWEST * (5 if spec.continuation else 1))
        vectors = max(subspace_vectors(int(size) + 1), 2 * KRYLOV_VECTORS)
        return Needs(memory + int(8 * size * min(vectors, 8 * size)), disk)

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
        self._varied = Varied(self.problem)
        with one_blas_thread(), np.errstate(all="ignore"):
            self._start = None if resumed and resumed.checkpoint.exists() else self._beginning()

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
            balance, p = Balance(self._varied, guess, scales, self._pulse, False), self._varied.start
            balance.jacobian(balance.guess, p).product(balance.rate(balance.guess, p))
        except Undefined:
            raise InputError(
                "initial: the equations or their derivatives are not finite at this guess. Give one that "
                "keeps away from where they divide by 0, or take a root or logarithm of it."
            ) from None
        self._checked = balance
        return _searching(Restart(0, 0.0, 0.0, [guess]), Search.starting(balance.guess), scales)

    def _resumed(self) -> Restart:
        """Snapshots after the checkpoint are made again, and all of them if one before it is lost."""
        found, files = self._checkpoints.resume(), self._journal.directory.snapshot_files()
        saved = found.restart.notes.get("findings", {}).get("saved", 0) if found else 0
        if found and files[:saved] == list(map(self._journal.directory.snapshot, range(saved))):
            remove(*reversed(files[saved:]))
            self._journal.say(f"Resuming after step {found.restart.count}.")
            return found.restart
        start = self._start or self._beginning()
        remove(*reversed(files))
        return start

    def _balance(self, is_branch: bool) -> Balance:
        guess, scales = dict(self._restart.fields[0]), self._restart.arrays["scales"]
        return Balance(self._varied, guess, scales, self._pulse, is_branch)

    def _search(self) -> tuple[Balance, Array]:
        """If a field turns out far from the size of its guess, the search is finished in better units."""
        restart, p = self._restart, self._varied.start
        balance, self._checked = self._checked or self._balance(False), None
        search = Search(**restart.notes["search"] | {key: restart.arrays[key] for key in _VECTORS})
        while not search.is_over:
            with self._journal.timing("newton_seconds"):
                search.advance(balance, p)
            if search.has_converged and (scales := balance.better_scales(search.best, p)) is not None:
                fields = balance.at(p).fields(search.best)
                balance = Balance(self._varied, dict(restart.fields[0]), scales, self._pulse, False)
                search = Search.starting(balance.at(p).vector(fields))
            self._journal.add_timing("newton_steps", 1)
            self._journal.add_timing("newton_products", self._products)
            self._products, gained = 0, np.log10(np.divide(search.first, search.least))
            label = f"residual {search.least * balance.scales.max():.1e}"
            share = 0.0 if self._varied.name else float(np.clip(np.nan_to_num(gained) / 24, 0, 0.5))
            self._reached(_searching(self._restart, search, balance.scales), share, label)
        if fault := self._findings.fault(balance, search.best, p, search.has_converged):
            self._findings.finish(balance, search.best, p, None, self._checkpoints.diagnostics)
            advice = _ADVICE if fault.cause == "no_convergence" else "The snapshot holds that state."
            raise InaccurateError(f"{fault} {advice}", cause=fault.cause)
        if balance.is_uniform(search.best) and not balance.is_uniform(balance.guess):
            self._journal.say("The guess has led to a uniform state. A pattern needs one nearer to it.")
        return balance, search.best

    def _single(self, balance: Balance, x: Array) -> str:
        jacobian = balance.jacobian(x, 0.0)
        with self._journal.timing("eigenvalue_seconds"):
            spectrum = rightmost(jacobian)
        critical = spectrum.values[on_the_axis(spectrum, jacobian.rate / 100)]
        if (np.abs(critical.imag) <= spectrum.zero).sum() > len(jacobian.turns) * jacobian.is_conservative:
            self._journal.warn(Notice("zero_eigenvalue"))
        self._findings.finish(balance, x, 0.0, spectrum, self._checkpoints.diagnostics)
        modes = f"{spectrum.unstable or 'no'} growing mode{'s' * (spectrum.unstable > 1)}"
        return f"Found an equilibrium, {f'with {modes}' if spectrum.is_sure else 'of unsure stability'}."

    def _follow(self) -> str:
        restart, varied = self._restart, self._varied
        branch = Branch(varied, self._balance(True), self._findings, restart)
        while not branch.ending:
            branch.advance()
            self._reached(branch.restart(self._restart), branch.share, branch.label)
        return branch.finish(self._checkpoints.diagnostics)

    def _pulse(self) -> None:
        self._products += 1
        if self._can_stop and (reason := self.options.stop.reason(self._has_moved)):
            raise StoppedError(reason)

    def _reached(self, restart: Restart, share: float, label: str) -> None:
        """The end of a unit."""
        notes = {**restart.notes, "findings": self._findings.notes()}
        self._restart, self._has_moved = restart._replace(count=restart.count + 1, notes=notes), True
        self._journal.status["step"] = self._restart.count
        self.options.progress(share, f"{label}, step {self._restart.count}")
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
