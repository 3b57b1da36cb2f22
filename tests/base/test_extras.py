import subprocess
import sys

import pytest

from zonest._base.extras import require


def test_a_missing_extra_names_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"'progress' extra.*pip install tqdm"):
        require("tqdm")


def test_importing_zonest_loads_nothing_heavy():
    code = "import sys, zonest; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "highspy", "clarabel", "pandas", "matplotlib", "tqdm"} & set(loaded)
