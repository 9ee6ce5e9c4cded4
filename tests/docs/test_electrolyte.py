"""The guide to salt solutions runs as written."""

import re
import shutil

from tests.docs.test_pages import ROOT, run_page


def test_the_guide_leads_to_a_report(tmp_path):
    shutil.copytree(ROOT / "examples" / "brine", tmp_path / "examples" / "brine")
    printed = "".join(run_page("docs/howto/electrolyte.md", tmp_path))
    assert re.search(r"SOL 220.*Dielectric constant: 2[56].*NOT trusted", printed, re.DOTALL)
    assert "Nernst-Einstein" in (tmp_path / "conductivity.html").read_text()
