#!/usr/bin/env bash
# Run every experiment of the paper, draw its figures, and print the numbers that docs/paper.md quotes.
#
#   reproduce.sh [--quick] [FOLDER]     the default folder is runs/paper, or runs/paper-quick
#
# It can be stopped and started again: finished runs are skipped, and the others resume.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
quick=false
if [[ ${1:-} == --quick ]]; then quick=true && shift; fi
if [[ ${1:-} == -* || $# -gt 1 ]]; then echo "Usage: $0 [--quick] [FOLDER]" >&2 && exit 2; fi
if $quick; then out=${1:-runs/paper-quick}; else out=${1:-runs/paper}; fi

# run NAME [KEY=VALUE]...     the settings apply to --quick alone
run() {
  local command=(nlsphere run "$here/$1.yaml" --out "$out/$1" --resume)
  if $quick; then for setting in "${@:2}"; do command+=(--set "$setting"); done; fi
  "${command[@]}" >/dev/null
}

run eigenvalue-methods degree=100 spectrum.timing=true
run spectra degree=100
run poisson-convergence
run death-star-nonlocal
run death-star-local
for operator in local nonlocal; do
  run allen-cahn-$operator degree=127
  run brusselator-$operator degree=99
done
run allen-cahn-dealiased degree=127
run allen-cahn-nodal degree=127
run allen-cahn-zonal degree=1023
if $quick; then degrees="[127, 511]"; else degrees="[511, 4095]"; fi
nlsphere run "$here/allen-cahn-zonal.yaml" --set "sweep={degree: $degrees, dealias: [1, 2]}" --out "$out/zonal-coarse" --resume >/dev/null
run brusselator-fourier degree=99
run local-limit degree=127
run allen-cahn-space 'convergence.values=[31, 63, 127, 191]' 'convergence.reference={degree: 255, step: 2^-7}' time.step=2^-6
run allen-cahn-space-nodal 'sweep={degree: [31, 63, 127, 191]}'
run allen-cahn-time 'convergence.values=[1, 1/2, 1/4, 1/8]' 'convergence.reference={degree: 1279, step: 2^-4}' degree=255

# The Python that nlsphere is installed in, or else the one on the PATH.
python=$(dirname "$(realpath "$(command -v nlsphere)")")/python
[[ -x $python ]] || python=python3
"$python" "$here/measure.py" "$out" | tee "$out/numbers.md"

cd "$out"
pair=(--label Local --label Nonlocal)
view=(--view 35.26 45) # From the direction (1, 1, 1), as in the authors' scripts.
for format in pdf png; do
  nlsphere plot eigenvalue-methods --out figure-1.$format
  nlsphere plot spectra --out figure-2.$format
  nlsphere plot poisson-convergence --out figure-3.$format
  nlsphere plot death-star-{nonlocal,local} --label "Nonlocal solution" --label "Local solution" "${view[@]}" --out figure-4.$format
  nlsphere plot allen-cahn-{local,nonlocal,nodal} "${pair[@]}" --label "Nonlocal, nodal" "${view[@]}" --raw-start --limits -1 1 --out figure-7.$format
  nlsphere plot allen-cahn-{local,nonlocal} "${pair[@]}" --kind energy --out figure-8.$format
  nlsphere plot brusselator-{local,nonlocal} "${pair[@]}" "${view[@]}" --raw-start --out figure-9.$format
  nlsphere plot allen-cahn-zonal zonal-coarse --label Finest --label Coarse --kind energy --ylim 0 1 --out plateau.$format
  nlsphere plot local-limit --label "Distance from the local solution" --out local-limit.$format
done >/dev/null
echo
ls "$PWD"/*.{pdf,png,md}
