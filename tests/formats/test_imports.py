"""What a first read and run import, which is most of the time that a small model takes."""

import subprocess
import sys
from pathlib import Path

from tests.formats.xmile.xmile_files import aux, document, flow, stock

SAMPLES = Path(__file__).parent / "samples"
SCRIPT = """import sys, stockflow
before = set(sys.modules)
model = stockflow.load(sys.argv[1])
read = set(sys.modules)
model.run()
print(*read - before)
print(*set(sys.modules) - read)
print(*before)"""


def imported(file):
    """The modules that reading imports, those that running does, and those already there."""
    command = [sys.executable, "-W", "ignore", "-c", SCRIPT, str(file)]
    done = subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=SAMPLES.parents[2]
    )
    return [set(line.split()) for line in done.stdout.splitlines()]


def test_a_stella_file_imports_only_its_reader(tmp_path):
    curve = '<gf><xscale min="0" max="4"/><ypts>1,2</ypts></gf>'
    variables = stock("s", 1, "f"), flow("f", "s * a"), aux("a", "TIME", curve)
    header = "<header><vendor>isee systems, inc.</vendor></header>"
    (file := tmp_path / "small.stmx").write_text(document(*variables, extra=header))
    reading, running, before = imported(file)
    xmile = {name.rpartition(".")[2] for name in reading if ".formats.xmile." in name}
    parts = "reader document markup plain_tree settings tables view_reader vocabulary conveyors"
    assert xmile == set(parts.split())
    shared = {"stockflow.formats.fields", "stockflow.formats.xml_values"}
    others = {n for n in reading if not n.startswith("pyexpat") and ".translate" not in n}
    assert {name for name in others if ".formats.xmile" not in name} <= shared
    assert not running
    assert not {"lxml", "stockflow.formats.translate", "stockflow.formats.xmile"} & before


def test_reading_an_insight_maker_file_imports_no_writer():
    reading, *_ = imported(SAMPLES / "reservoir.InsightMaker")
    assert "stockflow.formats.insightmaker.document" in reading
    assert not [name for name in reading if name.endswith(".writer") or ".translate" in name]
