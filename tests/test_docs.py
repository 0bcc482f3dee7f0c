import re
from pathlib import Path

import pytest

import rfcode

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (rfcode, rfcode.paper)
    for name in module.__all__
    if name != "paper"
}


def examples(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert found
    return "\n".join(found)


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/tutorial.md"])
def test_the_examples_run(page):
    names = {"__name__": "__main__"}
    exec(examples(page, "python"), names)
    assert names["decoded"].reliable.all()


def test_the_tutorials_commands_run(cli):
    for line in filter(None, examples("docs/tutorial.md", "sh").splitlines()):
        assert cli(line.removeprefix("rfcode")).status == 0, line


def test_every_public_name_has_an_entry_and_an_example():
    entries = re.findall(r"^::: (.*)", (ROOT / "docs/reference.md").read_text(), re.MULTILINE)
    assert sorted(entries) == sorted(PUBLIC)
    assert [name for name, thing in PUBLIC.items() if ">>>" not in thing.__doc__] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
