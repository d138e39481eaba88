"""The three examples at the top of docs/api.md, one after the other, against a real `epochnet serve`."""

import re
import sys

import pytest

from tests.manual.simulated_dam import FOLDER
from tests.manual.test_examples import needs
from tests.manual.transcripts import ROOT, Terminal


@needs("bash", "curl")
@pytest.mark.slow
def test_a_first_job_by_curl_python_and_the_command_line(tmp_path):
    section = (ROOT / "docs/api.md").read_text("utf-8").partition("## Conventions")[0]
    by_curl, python, commands = re.findall(r"^```\w+\n(.*?)^```", section, re.M | re.S)
    (tmp_path / "example.py").write_text(f"{python}print(*moved['id'], len(history), len(failures))")
    with Terminal(tmp_path) as terminal:
        terminal.type(f"cd '{FOLDER}'; epochnet serve --port 8000 > '{terminal.log}' 2>&1 &")
        assert '{"version":1,"record":' in terminal.type(by_curl)
        assert terminal.type(f"'{sys.executable}' ~/example.py").split() == ["P3", "2", "0"]
        printed = terminal.type(commands)
    assert "Job 6 (june): result 6, version 2." in printed
    assert '"published": true' in printed
