"""The words for the notices of the error control. Each is a function of the notice's numbers."""

from collections.abc import Callable
from fractions import Fraction
from types import SimpleNamespace

from nonlocal_sphere.notices import Notice
from nonlocal_sphere.text import duration

_OR_ACCURACY = ", or remove it and let `accuracy` choose the steps"
_STIFF = (
    " The equations are stiff, so implicit steps could be much longer. `accuracy` takes them by itself, and "
    "so does time.scheme: bdf with a time.tolerance."
)
_NODAL = (
    "The operator is too weak to smooth it, so a higher degree would help little. Set discretization: nodal, "
    "which is made for jumps and sharp fronts."
)
_KEPT = "The last snapshot holds the last finite state."
_ILL_POSED = (
    " But the highest degrees grow fastest. If that goes on without end, as with a wrong sign on the "
    "diffusion, the equations are ill posed and no degree will do."
)


class _Numbers(SimpleNamespace):
    """A number that a notice does not have reads as None."""

    def __getattr__(self, name: str) -> None:
        return None


def _percent(share: float) -> str:
    return "more than 100%" if share > 1 else f"{float(f'{100 * share:.2g}'):g}%"


def _exactly(step: float) -> str:
    """A step that is to land on records, such as 1/24, must not be rounded."""
    fraction = Fraction(step).limit_denominator(10**6)
    return str(fraction) if float(f"{step:g}") != step == float(fraction) else f"{step:g}"


def _set_step(n: _Numbers) -> str:
    """Noise needs a fixed step, so it is advised no other kind."""
    otherwise = "" if n.has_noise else _OR_ACCURACY
    return f"Set time.step to {_exactly(n.advised_step)} or less{otherwise}." + _STIFF * bool(n.is_stiff)


def _where(n: _Numbers) -> str:
    if n.parameter is not None:
        return f" at {n.parameter} = {n.value:.8g}"
    return "" if n.time is None else f" at t = {n.time:g}"


def shortfall(cause: str, degree: int) -> str:
    """Why an accuracy is out of reach. The degree is the highest allowed."""
    return {
        "degree": f"The solution or its data is too sharp for degree {degree}, the highest allowed.",
        "sensitivity": "The equations magnify small errors too much, as in chaos or in growth from "
        "rounding errors.",
        "rounding": "Rounding errors do not allow it: the accuracy is near 1e-15, or a field has become far "
        "smaller than it was, or than the terms of its equation.",
    }[cause]


def remedy(cause: str, advises_nodal: bool, is_explained: bool) -> str:
    """What to do about it. If the advice of nodal `is_explained`, a warning has given the reasons."""
    if cause == "degree" and advises_nodal:
        return "Set discretization: nodal." if is_explained else _NODAL
    return {
        "degree": "Allow a higher one, smooth any jump, or loosen the accuracy.",
        "sensitivity": "End sooner, loosen the accuracy, or trust only statistics after that time.",
        "rounding": "Loosen the accuracy, or end sooner.",
    }[cause]


_WORDS: dict[str, Callable[[_Numbers], str]] = {
    "step_too_long": lambda n: (
        f"The step is too long: by t = {n.time:g}, time.step = {n.step:g} has made an error of "
        f"{_percent(n.one_step)} of {n.field} in one step. All steps together may have made "
        f"{_percent(n.error)}, relative to {n.field} or to its deviation from its mean. {_set_step(n)}"
    ),
    "step_unstable_in_places": lambda n: (
        f"The step is too long: at t = {n.time:g}, time.step = {n.step:g} is unstable in places, and has put "
        f"large errors there. {_set_step(n)}"
    ),
    "step_unstable_in_the_tail": lambda n: (
        f"The step is too long: at t = {n.time:g}, time.step = {n.step:g} is unstable for the highest "
        f"degrees, and they are filling with its errors. {_set_step(n)}"
    ),
    "unstable_step_foreseen": lambda n: (
        f"time.step: {n.step:g} is likely to be unstable. At the start, a step magnifies some errors "
        f"{n.factor:.3g} times as much as the equations do. {_set_step(n)}"
    ),
    "step_skips_records": lambda n: (
        f"time.step: {n.step:g} is longer than the interval between the records of {n.key}, so the steps "
        f"may skip some. {_set_step(n)}"
    ),
    "unsuited_scheme": lambda n: (
        f"time.scheme: {n.scheme} is unstable for the waves in these equations. With time.step = {n.step:g} "
        f"it magnifies some by {n.factor:.4g} in each step. Use etdrk4, which takes the linear terms exactly."
    ),
    "tolerance_too_loose": lambda n: (
        f"The tolerance is too loose: time.tolerance = {n.tolerance:g} bounds the error of one step, and by "
        f"t = {n.time:g} these add up to {_percent(n.error)} of {n.field}. Set it to "
        f"{n.advised_tolerance:g}, or give `accuracy`, which bounds the error of the run."
    ),
    "tolerance_not_met": lambda n: (
        f"The tolerance was not met: at t = {n.time:g} {n.field} had the norm {n.norm:.2g}, and the rounding "
        "errors of its equation exceeded time.tolerance times that norm. Raise the tolerance, or write the "
        "equation without terms that cancel, as expm1(u) for exp(u) - 1."
    ),
    "unresolved": lambda n: (
        f"The solution is not resolved:{_where(n)} the top tenth of the degrees up to {n.degree} has "
        f"{_percent(n.tail)} of the norm of {n.field} less its mean. "
        + (_NODAL if n.advises_nodal else "Raise the degree, and compare the results.")
        + _ILL_POSED * bool(n.is_ill_posed)
    ),
    "nodes_too_few": lambda n: (
        f"The solution is not resolved:{_where(n)} {n.field} has detail beyond degree {n.degree}, for which "
        f"the operators are only approximate. The error may be {_percent(n.error)} of its norm. Raise the "
        "degree, and compare the results."
    ),
    "data_between_the_nodes": lambda n: (
        f"{n.key}: the nodes of degree {n.degree} miss a narrow feature, which has about "
        f"{_percent(n.lost)} of its norm. Raise the degree to {n.advised_degree}, or widen the feature."
    ),
    "data_through_a_series": lambda n: (
        f"{n.key}: its operators act through a series of degree {n.degree}, which loses {_percent(n.lost)} "
        "of its norm, and oscillates at a jump. Smooth what they act on, write their result as a formula, "
        "or raise the degree."
    ),
    "needs_nodal": lambda n: f"The solution has become too sharp for degree {n.degree}{_where(n)}. {_NODAL}",
    "aliasing": lambda n: (
        f"The grid is too coarse for the nonlinear terms: by t = {n.time:g}, aliasing may have changed "
        f"{n.field} by {_percent(n.error)} of its norm. Set dealias: {n.advised_dealias}, and compare the "
        "results."
    ),
    "source_unresolved": lambda n: (
        f"equations: degree {n.degree} is too low for the source or coefficient {n.source}, and loses "
        f"{_percent(n.lost)} of its deviation from its mean. "
        + (
            f"Raise the degree to {n.advised_degree}."
            if n.advised_degree
            else "Smooth it, or raise the degree and compare."
        )
    ),
    "grid_turns_the_state": lambda n: (
        f"Aliasing makes the state rotate slowly{_where(n)}, with a du/dt of norm {n.rate:.1e}. The residual "
        "does not count that motion. Raise the degree, or set dealias: 2."
    ),
    "eigenvalues_not_sure": lambda n: (
        f"The eigenvalues are uncertain{_where(n)}: too many modes grow, or have nearly equal rates. More "
        "may grow than are counted, and no bifurcations are sought there. Declare a symmetry, or lower the "
        "degree."
    ),
    "modes_unresolved": lambda n: (
        f"The degree is too low for the eigenvalues{_where(n)}: "
        + (
            f"modes of degree {n.growing_degree}, beyond {n.degree}, seem to grow"
            if n.growing_degree
            else f"a leading mode has {_percent(n.tail)} of its norm in the top tenth of the degrees"
        )
        + ". More modes may grow than are counted. Raise the degree."
    ),
    "zero_eigenvalue": lambda n: (
        "An eigenvalue is 0, and no rotation or conserved mean accounts for it. The state is at a "
        "bifurcation, or is one of a family. In a family, it may differ from the guess in a quantity that "
        "the evolution conserves."
    ),
    "jump_in_the_jacobian": lambda n: (
        f"There is no verdict on stability{_where(n)}: a function such as heaviside or sign jumps on this "
        "state, and the Jacobian leaves out how that jump moves. Replace it by a narrow tanh."
    ),
    "count_changes": lambda n: (
        f"The count of growing modes changes from {n.before} to {n.after} between {n.parameter} = "
        f"{n.earlier:.8g} and {n.value:.8g}, but no event could be located. Follow a shorter interval there."
    ),
    "event_not_left": lambda n: (
        f"{'Not every' if n.ways else 'No'} branch could be started from event {n.event}{_where(n)}: "
        + (
            "the periodic orbits of this Hopf point are not rotating waves, or could not be solved for."
            if n.kind == "hopf"
            else f"no branch with a symmetry was found along its {n.modes} modes. "
            "Start from its snapshot, with a sum of its modes."
        )
    ),
    "nothing_to_switch_to": lambda n: (
        "continuation.switch found no branch to follow: the first branch has no branch point or Hopf point "
        "inside the interval."
    ),
    "branch_leaves": lambda n: (
        "The branch leaves the interval at once. Give a continuation.to on the other side of "
        f"{n.parameter} = {n.value:.8g}."
    ),
    "search_incomplete": lambda n: (
        f"The search for narrow features in {n.formula} reached its limit on work, so one may have been "
        "missed. Simplify the formula, or compare with a run at a high degree."
    ),
    "white_initial_data": lambda n: (
        f"initial.{n.field}: random has no degree, so it is white noise up to degree {n.degree}, which is "
        "slow to resolve. Give it one, as in random: {degree: 20, scale: 0.01}"
    ),
    "white_noise_with_a_factor": lambda n: (
        f"noise.{n.field}: it has a factor and no degree of its own, so the result depends on the run's "
        f"degree, {n.degree}, and may have no limit as that grows. Give it one, as in degree: 20"
    ),
    "snapshots_lost": lambda n: (
        f"Snapshots up to t = {n.time:g} were saved, but the last of them are gone. The run goes on from its "
        "checkpoint. To have them again, run it afresh."
    ),
    "not_steady": lambda n: (
        f"No steady state was reached by t = {n.time:g}. Extend the run with resume --until."
    ),
    "only_rounding": lambda n: (
        f"{n.field} is as small as the rounding errors of its equation, or too small for floating-point "
        "numbers, so the error estimate leaves it out."
    ),
    "out_of_reach": lambda n: (
        f"The accuracy is out of reach: at t = {n.time:g} the error is about {n.error:.1e}. "
        f"{shortfall(n.cause, n.degree)} The run goes on, with a larger error."
    ),
    "slow": lambda n: (
        f"This is slow: at the pace so far, the rest takes {duration(n.seconds)}. At t = {n.time:.3g} the "
        f"step is {n.step:.2g} and the degree {n.degree}. "
        "A looser accuracy or a lower degree would shorten it."
    ),
    "long_run": lambda n: (
        f"A pilot run suggests a degree near {n.degree}, and {duration(n.seconds)} on one core."
    ),
    "blow_up": lambda n: (
        f"The solution blew up near t = {n.time:.6g}, because of the equations themselves: "
        + (
            "two computations at different resolutions agree on it. "
            if n.degree is not None
            else "a smaller time.step will not prevent it. "
        )
        + "Check the signs in the equations, or end the run before then."
        + (
            ""
            if n.unresolved_from is None
            else f" It was not resolved from t = {n.unresolved_from:g}, "
            "so see whether a higher degree agrees."
        )
    ),
    "blow_up_beside_a_jump": lambda n: (
        f"The solution blew up near t = {n.time:.6g}, whatever the step. The equations may do so. But the "
        "data has a jump, and operators of a finite degree spread faint ripples from it, which grow at an "
        "unstable state such as u = 0 of u*(1 - u). If a higher degree delays the blow-up, that is the "
        "cause: smooth the data, or give the growth a threshold."
    ),
    "no_finite_value": lambda n: (
        f"The solution blew up near t = {n.time:.6g}, where the equations have no finite value, whatever the "
        "step. Look for an overflow, a division by 0, or a root or log of a negative number."
    ),
    "sliding": lambda n: (
        f"The solution sticks to a switch near t = {n.time:.4g}. The equations push it there from both "
        "sides, so they have no solution in the usual sense after that. Smooth the switch, as with "
        "tanh(1000*u) for sign(u), or end earlier."
    ),
    "overflow": lambda n: (
        f"The solution overflowed near t = {n.time:.6g}: at the start, the terms of equations.{n.field} have "
        f"the norm {n.rate:.1e} already. Check their constants, or rescale the fields and the time."
    ),
    "noise_not_finite": lambda n: (
        f"noise.{n.field}.factor is not finite in the step from t = {n.time:g}. Noise can take a field out "
        "of a function's domain, whatever the step. Give a factor that is finite for all values, as in "
        f"sqrt(max({n.field}, 0))."
    ),
    "blow_up_by_aliasing": lambda n: (
        f"The solution blew up near t = {n.time:.6g} through aliasing: on a finer grid it does not. "
        f"Set dealias: {n.dealias}, and raise the degree until the solution is resolved."
    ),
    "blow_up_unresolved": lambda n: (
        f"The solution blew up near t = {n.time:.6g}, where it was not resolved. Its oscillations may have "
        "left the domain of a function, as below 0 for a root. Raise the degree."
    ),
    "blow_up_at_the_limit": lambda n: (
        f"The solution blew up near t = {n.time:.6g}, after it had become too sharp for degree {n.degree}, "
        "the highest allowed. The exact solution may well exist: oscillations of the series can make a "
        "density negative, or leave the domain of a function. Allow a higher degree, or add some diffusion."
    ),
    "blow_up_of_errors": lambda n: (
        f"The solution blew up near t = {n.time:.6g}, after its errors had grown until it could not be "
        "trusted. Whether the exact solution does so is not known. End the run sooner."
    ),
    "unstable_step": lambda n: (
        f"The solution blew up because the step is unstable: by t = {n.time:g}, time.step = {n.step:g} has "
        f"magnified errors that the equations do not. {_set_step(n)}"
        + " This scheme is unstable for waves, so time.scheme: etdrk4 is the better remedy."
        * n.is_unsuited
    ),
    "unstable_tolerance": lambda n: (
        f"The solution blew up because the steps went unstable by t = {n.time:g}: time.tolerance = "
        f"{n.tolerance:g} is too loose. Set it to {n.advised_tolerance:g}, or give `accuracy`."
    ),
    "earlier_failure": lambda n: n.message,
}

CODES = tuple(_WORDS)


def words(notice: Notice) -> str:
    return notice.text or _WORDS[notice.code](_Numbers(**notice.numbers))


def words_of_a_failure(notice: Notice) -> str:
    return f"{words(notice)} {_KEPT}"
