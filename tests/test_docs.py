"""Every example in the README and the docs is run, page by page and in order, unless its fence is marked."""

import ast
import re
import shlex
import shutil
import subprocess
from urllib.request import urlopen

import pytest
from support.needs import BIN, ROOT, shared_data

import fivevec_core as fv
from fivevec_cli.arguments import parse

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MARKS = {"network", "download", "cluster", "minutes"}


def parse_line(words):
    """A command that cannot be run here must still name things that exist."""
    program, *rest = [word for word in words if not re.match(r"[A-Z_]+=", word) and word != "&"] or ["env"]
    if program == "fivevec":
        parse(rest)
    elif program == "make":
        assert re.search(rf"^{rest[0]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    elif program == "python":
        ast.parse((ROOT / rest[0]).read_text())
    else:
        assert program in {"env", "curl", "dask", "pip", ".ci/run"}


def serve(arguments):
    with subprocess.Popen(
        [BIN / "fivevec", *arguments, "--port", "0", "--no-browser"], stdout=subprocess.PIPE
    ) as server:
        try:
            with urlopen(server.stdout.readline().split()[3].decode(), timeout=60) as page:
                assert b"fivevec" in page.read()
        finally:
            server.kill()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch, fivevec):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles], (target, anchor)
    for language, mark, code in re.findall(r"^```(\w+) ?(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        assert language in {"sh", "python"} and mark in {"", *MARKS}
        if language == "python":
            program = compile(code, page.name, "exec")
            if not mark:
                exec(program, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            parse_line(words)
            if mark == "download" and words[0] == "curl":
                # The same public files stand in for the download.
                folder = tmp_path / words[words.index("--output-dir") + 1]
                folder.mkdir(exist_ok=True)
                shutil.copy(shared_data() / "o1_strain" / words[-1].split("/")[-1], folder)
            elif not mark and words[:2] == ["fivevec", "serve"]:
                serve(words[1:])
            elif not mark:
                assert words[0] == "fivevec"
                status, out, err = fivevec.run("", *words[1:])
                assert status == 0 and out, f"{line}\n{err}"


def test_the_api_page_names_all_that_is_public():
    table = (ROOT / "docs" / "api.md").read_text("utf-8").split("## All names")[1]
    assert [name for name in fv.__all__ if f"`{name}`" not in table] == []
