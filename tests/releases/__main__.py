"""Run seeded random specs on each release and on the working tree, and report the promises that it breaks."""

import argparse
import contextlib
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import yaml

from tests.releases.cases import Case, draw
from tests.releases.data_files import write_data_files
from tests.releases.intended import without_intended_changes
from tests.releases.outcomes import Outcome
from tests.releases.promises import differences
from tests.releases.versions import RELEASES, ROOT, Version, unpack

REFUSED, STOPPED = 2, 4
_MOST_LINES = 6


class Comparison:
    """A comparison runs cases on all versions, one process at a time, and counts what it has compared."""

    def __init__(self, releases: dict[str, Version], tree: Version, runs: Path) -> None:
        self._releases, self._tree, self._runs = releases, tree, runs
        self.counts: Counter[str] = Counter()

    def check(self, case: Case) -> tuple[str, list[str]]:
        """Return how each version ended, in one line, and the differences."""
        self._runs.mkdir()
        commits = RELEASES[case.since :]
        olds = {commit: self._releases[commit].run(case.spec, self._runs / commit) for commit in commits}
        new = self._tree.run(case.spec, self._runs / "tree")
        found = []
        for commit, old in olds.items():
            if old.exit_code in (None, REFUSED):
                self.counts["crashed in a release" if old.exit_code is None else "refused by a release"] += 1
                continue
            self.counts["compared"] += 1
            for label, outcome in [(commit, new), *self._resumed(case, commit)]:
                expected = old
                if commit == RELEASES[0]:
                    expected = without_intended_changes(case, old, olds[RELEASES[1]], outcome)
                found += [f"{label}: {line}" for line in differences(expected, outcome)][:_MOST_LINES]
        if new.exit_code is None and not found:
            found.append(f"No release runs this, but it should be refused without a crash:\n{new.message}")
        shutil.rmtree(self._runs)
        return ", ".join(f"{name} {_ending(run)}" for name, run in (olds | {"tree": new}).items()), found

    def _resumed(self, case: Case, commit: str) -> Iterator[tuple[str, Outcome]]:
        """Stop a run in a release, as often as the case says, and finish it with the working tree."""
        stopped, attempt, stops = self._runs / f"{commit}-stopped", self._runs / f"{commit}-resumed", 0
        while stops < case.stops:
            if self._releases[commit].run(case.spec, attempt, resume=True, walltime=0).exit_code != STOPPED:
                break
            stops += 1
            shutil.rmtree(stopped, ignore_errors=True)
            shutil.copytree(attempt, stopped)  # The next attempt may reach the end.
        if stops:
            shutil.rmtree(attempt)
            stopped.rename(attempt)
            self.counts["resumed"] += 1
            yield f"{commit}, resumed after stop {stops}", self._tree.run(case.spec, attempt, resume=True)


def _ending(outcome: Outcome) -> str:
    """Give the exit code, with the reason if the spec did not run."""
    if outcome.exit_code not in (None, REFUSED):
        return str(outcome.exit_code)
    verb = "crashes" if outcome.exit_code is None else "refuses"
    return f"{verb} ({outcome.message.strip().splitlines()[-1][:100]})"


def main() -> int:
    """Compare a range of seeds, and return the exit code."""
    parser = argparse.ArgumentParser(prog="python -m tests.releases", description=__doc__)
    parser.add_argument("--count", type=int, default=60, help="how many seeds to compare")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()

    failed = []
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nlsphere-releases-")))
        releases = {name: stack.enter_context(Version(unpack(name, folder), folder)) for name in RELEASES}
        comparison = Comparison(releases, stack.enter_context(Version(ROOT, folder)), folder / "runs")
        write_data_files(folder, releases[RELEASES[0]])
        for seed in range(arguments.first, arguments.first + arguments.count):
            case, start = draw(seed), time.monotonic()
            endings, found = comparison.check(case)
            seconds = time.monotonic() - start
            print(
                f"{seed}: {case.kind}, degree {case.spec['degree']}, {seconds:.1f} s: {endings}", flush=True
            )
            if found:
                failed.append(seed)
                spec = yaml.safe_dump(case.spec, sort_keys=False, default_flow_style=None, width=110)
                print(f"\nSeed {seed} DIFFERS.", *found, spec, sep="\n", flush=True)

    print("Runs:", ", ".join(f"{count} {what}" for what, count in comparison.counts.items()) or "none")
    if failed:
        print(f"These seeds differ: {failed}. To repeat one: make compare-releases FIRST={failed[0]} COUNT=1")
    elif not comparison.counts["compared"]:
        print("No release ran any of the specs, so nothing was compared.")
    else:
        print("No seed differs.")
        return 0
    return 1


if __name__ == "__main__":
    sys.exit(main())
