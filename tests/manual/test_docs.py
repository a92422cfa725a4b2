"""The code in the README and the manual runs, and their links lead somewhere."""

import ast
import io
import re
import sys
from collections import defaultdict
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("Agg")


def code_of(page):
    return re.findall(
        r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def broken_promises(block, names):
    """Runs a block, and returns each `# prints` comment that its own `print` does not bear out."""
    outputs = defaultdict(list)

    def recording_print(*values, **options):
        print(*values, **options, file=(text := io.StringIO()))
        outputs[sys._getframe(1).f_lineno].append(text.getvalue().strip())

    names["print"] = recording_print
    exec(compile(block, "<the manual>", "exec"), names)

    # A call may take several lines, and have its comment on any of them.
    first_line = {
        line: node.lineno
        for node in ast.walk(ast.parse(block))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "print"
        for line in range(node.lineno, node.end_lineno + 1)
    }
    broken = []
    for number, line in enumerate(block.splitlines(), 1):
        if promise := re.search(r"# prints (.*)", line):
            printed = outputs[first_line.get(number)]
            if set(printed) != {promise[1]}:
                broken.append((line, printed))
    return broken


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda p: p.name)
def test_the_code_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in code_of(page):
        assert broken_promises(block, names) == []


@pytest.mark.parametrize(
    ("block", "is_kept"),
    [
        ("print(0.9)  # prints 0.9", True),
        ("print(\n    0.9,\n)  # prints 0.9", True),
        ("print(0.95)  # prints 0.9", False),
        ("print(0.9)\nprint(0.5)  # prints 0.9", False),
        ("for x in (0.9, 0.5):\n    print(x)  # prints 0.9", False),
        ("print(0.9)\nx = 0.9  # prints 0.9", False),
    ],
)
def test_a_promise_is_held_to_its_own_line(block, is_kept):
    assert (broken_promises(block, {}) == []) == is_kept


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
