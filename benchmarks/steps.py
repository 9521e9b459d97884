"""A whole step of `nlsphere run` beside the rivals'. With the argument `avx2`, beside ducc0 alone."""

import sys
from functools import partial

import numpy as np

from benchmarks.common import allen_cahn, brusselator, header, interleave, our_step, row, seconds, steps_for
from benchmarks.rivals import LIBRARIES, Rival

CASES = [  # fields, degree, dealias, threads
    *((1, degree, 1, threads) for threads in (2, 1) for degree in (63, 127, 255, 511, 1023)),
    (2, 399, 1, 2),
    (1, 511, 2, 2),
]


def main(cases: list[tuple[int, ...]], libraries: list[str]) -> None:
    header("Case", "Threads", "Ours, ms", *(f"{name}, ms" for name in libraries), "Ratio", "Median ratio")
    for fields, degree, dealias, threads in cases:
        steps = steps_for(degree)
        spec = (allen_cahn if fields == 1 else brusselator)(degree, steps, dealias=dealias)
        rivals = {
            name: partial(seconds, Rival(name, degree, threads, fields, dealias).step, steps)
            for name in libraries
        }
        times = interleave({"ours": partial(our_step, spec, threads), **rivals})
        faster = min((times[name] for name in libraries), key=min)
        label = f"{'Allen–Cahn' if fields == 1 else 'Brusselator'}, {degree}" + ", `dealias: 2`" * (
            dealias == 2
        )
        ratios = faster.min() / times["ours"].min(), np.median(faster / times["ours"])
        row([label, threads, *(1e3 * values.min() for values in times.values()), *ratios])


if __name__ == "__main__":
    if sys.argv[1:] == ["avx2"]:
        main([(1, degree, 1, 2) for degree in (127, 511, 1023)] + [(2, 399, 1, 2)], ["ducc0"])
    else:
        main(CASES, list(LIBRARIES))
