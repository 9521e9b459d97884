"""The manual's specs and commands run, print what it shows, and it names all that there is to name."""

import re
import signal
import subprocess

import pytest
import yaml

import nonlocal_sphere
from nonlocal_sphere.expressions.functions import ARITY
from nonlocal_sphere.models import MODELS
from nonlocal_sphere.running.wording import CODES
from nonlocal_sphere.spec.schema import Spec
from nonlocal_sphere.stepping.schemes import SCHEMES
from tests.manual import COMMANDS, ENVIRONMENT, Reader
from tests.support import CONFIGS, ROOT, wait_for

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
SEQUELS = ["pictures.md", "export.md"]  # They use the runs of the tutorial.


def words_in_code(*pages):
    text = "\n".join((ROOT / "docs" / page).read_text() for page in pages)
    return {word for code in re.findall(r"`+([^`]+)`+", text) for word in re.findall(r"[\w-]+", code)}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name not in SEQUELS], ids=lambda page: page.name
)
def test_the_page_does_what_it_says(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    reader = Reader()
    for each in [page, *(page.with_name(name) for name in SEQUELS if page.name == "tutorial.md")]:
        reader.follow(each.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nnlsphere eigen --alpha 2 --delta 1\n```",
        "```sh\nnlsphere eigen --delta 0  # exits with 2\n```",
        "```bash\nnlsphere run spec.yaml --walltimes 1h\n```",
        "```yaml\noutput: {evry: 1}\n```",
        "```yaml\nequations: {u: sin(lat) - u}\n```",
        "<!-- not run -->\n```yaml\nmodel: heat\ninitial: {u: w}\n```",
        "```python\nprint('mean', 0.12345)\n```\n```text\nmean 0.12445\n```",
        "```python\nprint('mean', 1)\n```\n```text\nnorm 1\n```",
        "```\nnlsphere init\n```",
    ],
)
def test_a_wrong_page_fails(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError):
        Reader().follow(page)


def test_the_gallery_has_each_model_with_its_defaults_example_and_picture():
    text = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    entries = re.findall(r"Model `(\w+)`, with the defaults `(.*?)`\. Example: `(.*?)`", text)
    assert sorted(model for model, *_ in entries) == sorted(MODELS)
    for model, defaults, example in entries:
        assert yaml.safe_load(defaults) == yaml.safe_load(MODELS[model].read_bytes())["parameters"]
        spec = yaml.safe_load((CONFIGS / f"{example}.yaml").read_bytes())
        assert spec.get("model", example.replace("-", "_")) == model  # It may type the equations out.
        assert f"(gallery/{model}.jpg)" in text


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == nonlocal_sphere.__version__


def test_every_code_of_a_notice_is_documented():
    page = (ROOT / "docs" / "warnings.md").read_text()
    assert [code for code in CODES if f"`{code}`" not in page] == []


def test_every_spec_key_is_documented():
    schema = Spec.model_json_schema()
    keys = {key for section in [schema, *schema["$defs"].values()] for key in section["properties"]}
    functions = {name for name in ARITY if not name.startswith("arc")}
    assert {*keys, *SCHEMES, *functions} <= words_in_code("spec.md")
    assert set(MODELS) <= words_in_code("models.md")


def test_every_option_and_public_name_is_documented():
    options = {
        name
        for command in COMMANDS.values()
        for p in command.params
        for name in (p.secondary_opts or p.opts)[:1]
    }
    expected = {*COMMANDS, *(name for name in options if name.startswith("--"))}
    assert expected <= words_in_code("commands.md", "pictures.md", "export.md")
    members = [name for name in dir(nonlocal_sphere.Run) if not name.startswith("_")]
    assert {*nonlocal_sphere.__all__, *members} <= words_in_code("python.md")
    assert all(getattr(nonlocal_sphere, name) for name in nonlocal_sphere.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


ARRAY_TASK = ENVIRONMENT | {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "5"}


def slurm_script(walltime):
    """With a stand-in for scontrol."""
    found = re.search(r"```bash\n(#!/bin/bash.*?)```", (ROOT / "docs" / "batch.md").read_text(), re.DOTALL)
    return 'scontrol() { echo "$@" >> requeued; }\n' + found[1].replace("3h50m", walltime)


def test_the_slurm_script_requeues_until_it_is_done(tmp_path):
    """The wall time allows one step."""
    (tmp_path / "sweep.yaml").write_text((CONFIGS / "sweep.yaml").read_text())
    command = ["bash", "-c", slurm_script("0 --set time.end=0.2")]
    codes = [subprocess.run(command, cwd=tmp_path, env=ARRAY_TASK).returncode for _ in range(3)]
    assert codes == [4, 0, 0] and (tmp_path / "requeued").read_text() == "requeue 7_5\n"


@pytest.mark.parametrize(("number", "requeued"), [(signal.SIGUSR1, True), (signal.SIGTERM, False)])
def test_the_slurm_script_passes_on_a_signal_to_its_shell(tmp_path, number, requeued):
    (tmp_path / "sweep.yaml").write_text((CONFIGS / "sweep.yaml").read_text())
    script = slurm_script("1m --set time.end=1e5 --set output={}")
    job = subprocess.Popen(["bash", "-c", script], cwd=tmp_path, env=ARRAY_TASK)
    wait_for((tmp_path / "runs/sweep/0005/snapshots").exists)
    job.send_signal(number)
    assert (job.wait(), (tmp_path / "requeued").exists()) == (4, requeued)
    assert number.name in (tmp_path / "runs/sweep/0005/status.json").read_text()


@pytest.mark.paper
def test_reproduce_quick_draws_every_figure(tmp_path):
    subprocess.run([CONFIGS / "paper" / "reproduce.sh", "--quick", tmp_path], env=ENVIRONMENT, check=True)
    figures = [f"figure-{k}" for k in (1, 2, 3, 4, 6, 7, 8, 9)]
    assert sorted(path.stem for path in tmp_path.glob("*.pdf")) == [*figures, "local-limit", "plateau"]
    assert "| Order at t = 4 |" in (tmp_path / "numbers.md").read_text(encoding="utf-8")
