"""What holds for each file in `support.examples`."""

import gzip

import pytest

from reverpi_tui import load, summary_json
from support.document_files import write
from support.examples import every_example
from support.trees import summary

EXAMPLES = every_example()
SAVED = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "blank lines": lambda text: f"\n{text}\n\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.fixture(params=EXAMPLES)
def example(request):
    return EXAMPLES[request.param]


def test_it_is_known_by_its_content_however_it_was_saved(example, tmp_path):
    plain = load(write(tmp_path / "plain/log.txt", example.content()))
    assert (plain.format, plain.warnings, plain.problems) == (example.format, [], [])
    for way, save in SAVED.items():
        saved = load(write(tmp_path / way / "log.txt", save(example.content().decode())))
        assert summary_json(saved) == summary_json(plain), way


def test_every_command_takes_it(example, cli, tmp_path):
    path, packed = write(tmp_path / "in/log.json", example.content()), tmp_path / "run.db"
    cli("note", "add", path, "--run", 1, "--request", 1, "Look here.")
    cli("pack", path, "-o", packed)
    assert (
        summary(cli, packed)["totals"] == summary(cli, path)["totals"] == summary(cli, path.parent)["totals"]
    )
    for command in (["verify"], ["show", "--request", 1], ["whatif"], ["diff", path]):
        assert cli(command[0], packed, *command[1:]).stdout
    cli("export", packed, "--run", 1, "-o", tmp_path / "study.md")
    assert "Look here." in (tmp_path / "study.md").read_text()
