import ast

import pytest
from support import ROOT

MAY_IMPORT = {
    "base": "",
    "config": "base",
    "scoring": "base",
    "corpus": "base config",
    "frontend": "base config",
    "acoustic": "base config frontend",
    "search": "base acoustic",
    "training": "base config corpus frontend acoustic search scoring",
    "embedded": "base frontend acoustic search",
    "formats": "base config corpus frontend acoustic search",
    "report": "base config corpus frontend acoustic search scoring",
    "api": "base config corpus frontend acoustic search scoring training embedded formats",
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    nodes = [
        n
        for path in (ROOT / "asrkit" / layer).glob("*.py")
        for n in ast.walk(ast.parse(path.read_text("utf-8")))
    ]
    modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {parts[1] for parts in modules if parts[0] == "asrkit" and parts[1:]} <= {
        layer,
        *MAY_IMPORT[layer].split(),
    }
