"""One small course, built by the real command and then examined."""

import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import nbformat
import pytest
from bs4 import BeautifulSoup
from support.books import REPOSITORY, skeleton, small_course, write_chapter
from support.leaks import leaks, secrets

SEED = 271828182845904523536028747135  # long enough for `leaks` to look for
SITE = "https://example.edu/monte-carlo/"
SECOND = r"""(ch-metropolis-hastings)=
# The second chapter

It costs \$2, says {cite:t}`hastings1970`, to call {func}`mclib.metropolis` for $x_1 \dd x_2$.
See {ref}`ch-example` and {attr}`mclib.Estimate.value`. The stored answer is {glue:text}`stored`."""
SECOND_CELLS = (
    ":tags: [remove-cell]\nfrom mccourse.book import glue, load_result",
    "glue('stored', load_result('trial')['answer'])",
)


def build(root, *options):
    """Use a new process: a Sphinx extension scans every live object, and trips over Dask's."""
    command = [sys.executable, "-m", "mccourse", "build", *options]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    root = small_course(tmp_path_factory.mktemp("course"))
    (root / "book" / "01_example.md").write_text(skeleton(), encoding="utf-8")
    write_chapter(root, "02_second", *SECOND_CELLS, prose=SECOND)
    write_chapter(root, "99_unlisted", "raise SystemError")
    (root / "benchmarks" / "results").mkdir(parents=True)
    (root / "benchmarks" / "results" / "trial.json").write_text('{"answer": 4321}')
    shutil.copytree(REPOSITORY / "tests" / "autograder" / "example", root / "assignments")
    settings = (root / "_config.yml").read_text().replace('baseurl: ""', f"baseurl: {SITE}")
    (root / "_config.yml").write_text(settings)
    status, printed = build(root, "--seed", str(SEED))
    assert status == 0, printed
    assert str(root / "_build" / "html") in printed
    assert str(root / "term" / "solutions") in printed
    return root


def page(root, name):
    text = (root / "_build" / "html" / "book" / f"{name}.html").read_text(encoding="utf-8")
    return BeautifulSoup(text, "html.parser").article


def notebook(root, name):
    return nbformat.read(root / "_build" / "html" / "downloads" / f"{name}.ipynb", as_version=4)


def run_unzipped(root, name, code, folder):
    """Run code in an unzipped download. With -S, an editable install of the course is unseen."""
    with zipfile.ZipFile(root / "_build" / "html" / "downloads" / f"{name}.zip") as archive:
        archive.extractall(folder)
    done = subprocess.run(
        [sys.executable, "-S", "-c", f"{code}\nimport mclib; print(mclib.__file__)"],
        cwd=folder / name,
        env=os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert str(folder) in done.stdout
    return done.stdout


def code_of(book):
    return "\n".join(cell.source for cell in book.cells if cell.cell_type == "code")


def test_a_page_quotes_its_cells_and_links_to_the_reference(course):
    second = page(course, "02_second")
    assert "The stored answer is 4,321." in second.get_text()
    links = {link["href"] for link in second.select("a")}
    assert {"mclib.html#mclib.metropolis", "mclib.html#mclib.Estimate"} <= links
    assert "../downloads/02_second.ipynb" in links


def test_the_reference_has_every_public_name(course):
    import mclib

    entries = {entry["id"] for entry in page(course, "mclib").select("dt[id]")}
    assert {f"mclib.{name}" for name in mclib.__all__ if callable(getattr(mclib, name))} <= entries


def test_the_landing_page_shows_the_cover_and_the_bundles(course):
    index = page(course, "index")
    cover = index.select_one(".mc-gallery a[href='01_example.html'] img")
    assert cover["alt"].startswith("A histogram of 2000 draws")
    assert (course / "_build" / "html" / "book" / cover["src"]).is_file()
    assert index.select_one("a[href='../downloads/waiting_times.zip']")


def test_a_downloaded_chapter_is_ordinary_markdown(course):
    first, second = notebook(course, "01_example"), notebook(course, "02_second")
    prose = "\n".join(c.source for c in first.cells + second.cells if c.cell_type == "markdown")
    for expected in (
        "> **Algorithm 1.1 (Simple Monte Carlo)**",
        r"> $$\mathbb{E}[\hat\mu] = \int h(x) \pi(x) \,\mathrm{d} x . \tag{1.1}$$",
        "<details><summary><b>Solution to Exercise 1.1 (The variance)</b></summary>",
        rf"It costs \\$2, says Hastings [[1970]({SITE}book/index.html#cite-hastings1970)], to call",
        f"[`mclib.metropolis`]({SITE}book/mclib.html#mclib.metropolis)",
        r"for $x_1 \,\mathrm{d} x_2$",
        "The stored answer is 4,321.",
        "- W. K. Hastings. Sampling methods. Biometrika, 1970.",
    ):
        assert expected in prose
    assert [cell.cell_type for cell in second.cells] == ["markdown", "code", "code", "markdown"]
    folded = [cell.source for cell in first.cells if "jupyter" in cell.metadata]
    assert 'print(f"{x.var(ddof=1):.2f}")' in folded


def test_the_downloaded_chapters_run_with_nothing_of_the_course_installed(course, tmp_path):
    code = code_of(notebook(course, "01_example")) + "\n" + code_of(notebook(course, "02_second"))
    assert "SelectionSlider" in run_unzipped(course, "notebooks", code, tmp_path)


def test_the_checks_in_a_bundle_run_with_nothing_of_the_course_installed(course, tmp_path):
    code = (
        "from autograder.v1 import check\n"
        "assert check('fit_rate', lambda waits: 1 / waits.mean())\n"
        "assert not check('fit_rate', lambda waits: waits.mean())"
    )
    run_unzipped(course, "waiting_times", code, tmp_path)
    wanted = (tmp_path / "waiting_times" / "requirements.txt").read_text()
    assert all(name in wanted for name in ("numba", "matplotlib", "jupyterlab"))
    assert "nbgrader" not in wanted


def test_the_bundles_link_to_the_sites_address(course, tmp_path):
    def links(root):
        with zipfile.ZipFile(root / "_build/html/downloads/waiting_times.zip") as archive:
            return archive.read("waiting_times/checks.json").decode(), str(
                notebook(root, "02_second")
            )

    assert all(f"{SITE}book/" in text and "localhost" not in text for text in links(course))
    moved = shutil.copytree(course, tmp_path / "moved")
    assert build(moved, "--book-url", "https://example.org/mc")[0] == 0
    assert all("https://example.org/mc/book/" in text for text in links(moved))
    assert "must start with https://" in build(moved, "--book-url", "example.org")[1]


def test_nothing_secret_is_published(course):
    kinds = {what for what, _ in secrets(course / "term")}
    assert {"the seed", "the answer draw_waits", "the answer why_uniform"} <= kinds
    assert leaks(course / "_build" / "html", course / "term") == []


@pytest.mark.parametrize("secret", ["term.json", "solutions", "judge/waiting_times/checks.py"])
def test_a_planted_secret_is_found_even_in_a_zip(course, tmp_path, secret):
    shutil.make_archive(tmp_path / "planted", "zip", course / "term", secret)
    assert leaks(tmp_path, course / "term")


def test_a_dead_link_fails_every_build_until_it_is_mended(course):
    """The link is in a page that has not changed, which Sphinx alone would not look at again."""
    write_chapter(course, "02_second", *SECOND_CELLS, prose=SECOND.replace("(ch-m", "(ch-x"))
    try:
        for _ in range(2):
            status, printed = build(course)
            assert status == 1
            assert "book/01_example.md" in printed
            assert "ch-metropolis-hastings" in printed
    finally:
        write_chapter(course, "02_second", *SECOND_CELLS, prose=SECOND)
    status, printed = build(course)
    assert status == 0, printed
    assert "executed in" not in printed


def test_a_failing_cell_and_a_warning_each_name_their_chapter(tmp_path):
    root = small_course(tmp_path)
    write_chapter(root, "01_fails", "x = 0", "1 / x")
    write_chapter(root, "02_warns", "import warnings; warnings.warn('careful')")
    status, printed = build(root)
    assert status == 1
    assert "book/01_fails.md failed in code cell 2" in printed
    assert "ZeroDivisionError" in printed
    assert "book/02_warns.md: code cell 1 printed a warning" in printed
    assert not (root / "_build" / "html").exists()


def test_a_page_built_alone_may_link_to_others_but_not_to_nothing(tmp_path):
    root = small_course(tmp_path)
    (root / "book" / "03_alone.md").write_text(
        "# Alone\n\n{ref}`ch-gibbs` {ref}`alone-lost` {func}`mclib.ess` {func}`mclib.lost` "
        "{cite:t}`hastings1970`\n"
    )
    status, printed = build(root, "--chapter", "3")
    assert status == 1
    assert all(part in printed for part in ("alone-lost", "mclib.lost", "2 problems"))
