"""The samples of the README and the manual run, and print and draw what those pages show.

With TID_REDRAW=1, the pictures in docs/figures are replaced by the new ones.
"""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
COMMAND = os.environ.get("TID_COMMAND", ROOT / "target/debug/tid")
# A sample, and the output that follows it directly.
SAMPLE = re.compile(r"```(python|sh)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def stable_words(output):
    """The words of an output, less its times."""
    lines = [line.split() for line in output.splitlines() if not line.startswith("time ")]
    if lines and "seconds" in lines[0]:
        column = lines[0].index("seconds")
        lines = [line[:column] + line[column + 1 :] for line in lines]
    return lines


def run_commands(sample):
    output = ""
    for line in sample.splitlines():
        name, *arguments = shlex.split(line)
        assert name == "tid"
        done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=True)
        output += done.stderr + done.stdout
    return output


def words_of(picture):
    return re.findall(r"<text[^>]*>([^<]*)", picture.read_text())


@pytest.mark.parametrize(
    "page", ["README.md", "docs/guide.md", "docs/python.md", "crates/tid-py/README.md"]
)
def test_samples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "svg")
    text = (ROOT / page).read_text()
    names = {}
    for language, sample, shown in SAMPLE.findall(text):
        if language == "python":
            exec(sample, names)
            printed = capsys.readouterr().out
        elif shown:
            printed = run_commands(sample)
        else:
            continue  # The tests of the command run those that show no output.
        if shown:
            assert stable_words(printed) == stable_words(shown), printed
    assert names

    for name in re.findall(r"\]\(figures/(.*?)\)", text):
        stored = ROOT / "docs/figures" / name
        if os.environ.get("TID_REDRAW"):
            shutil.copy(name, stored)
        assert words_of(tmp_path / name) == words_of(stored)


def test_every_link_of_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"
