"""Running a page's examples in order, but for those whose fence is marked."""

import ast
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from urllib.request import urlopen

from fivevec_cli.arguments import parse
from support.archive import sample_server
from support.needs import BIN, ROOT, p3_sample

MARKS = {"network", "download", "cluster", "minutes", "gpu"}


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


def examples_in(text):
    return re.findall(r"^```(\w+) ?(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_examples(text, fivevec, already_run=""):
    """In the current folder. Of those that another text has too, only such are run as the others may need."""
    names = {}
    run_elsewhere = {line for _, mark, code in examples_in(already_run) if not mark for line in code.splitlines()}
    own = {line for _, mark, code in examples_in(text) if not mark for line in code.splitlines()} - run_elsewhere
    for language, mark, code in examples_in(text):
        if already_run and not own:
            mark = "minutes"
        assert language in {"sh", "python"} and mark in {"", *MARKS}
        if language == "python":
            program = compile(code, "example", "exec")
            if not mark:
                exec(program, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            parse_line(words)
            if line in run_elsewhere and "-o" not in words:
                continue
            if mark == "download" and words[0] == "curl":
                # The same public files stand in for the download.
                folder = Path(words[words.index("--output-dir") + 1])
                folder.mkdir(exist_ok=True)
                shutil.copy(p3_sample() / words[-1].split("/")[-1], folder)
            elif mark == "download" and words[0] == "fivevec":
                with sample_server(Path("cache").absolute()):
                    assert fivevec.run("", *words[1:])[0] == 0
            elif not mark and words[:2] == ["fivevec", "serve"]:
                serve(words[1:])
            elif not mark:
                assert words[0] == "fivevec"
                status, out, err = fivevec.run("", *words[1:])
                assert status == 0 and out, f"{line}\n{err}"
