"""What an editor sees of the package, and that no files import each other."""

import ast
import dataclasses
import doctest
import graphlib
import inspect
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import gaspower as gp
from gaspower.formulations.options import AnyOptions

PACKAGE = Path(gp.__file__).parent
#: Users receive these, and do not make them.
HANDED_OUT = {
    "InputError",
    "InputWarning",
    "Result",
    "Assessment",
    "Formulation",
    "GasSystem",
    "Grid",
    "Damage",
}
CALLED = {
    name: getattr(package, name)
    for package in (gp, gp.formulations, gp.seismic, gp.reports, gp.testing)
    for name in package.__all__
    if name not in HANDED_OUT
}


@pytest.mark.parametrize("name", CALLED)
def test_the_docstring_gives_each_argument_and_an_example_that_runs(name, tmp_path, monkeypatch):
    if needed := {"diagnose": "idaes", "to_pypsa": "pypsa"}.get(name):
        pytest.importorskip(needed)
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(CALLED[name])
    assert [p for p in inspect.signature(CALLED[name]).parameters if f"\n    {p}: " not in text] == []
    example = doctest.DocTestParser().get_doctest(text, {"gp": gp, "pyo": pyo}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_the_typed_options_are_the_options():
    assert AnyOptions.__annotations__ == {field.name: field.type for field in dataclasses.fields(gp.Options)}


def test_importing_the_package_loads_no_large_library_and_hooks_no_import():
    code = (
        "import sys, gaspower; print([m for m in ('numpy', 'pandas', 'pyomo.core') if m in sys.modules]"
        " + [hook for hook in sys.meta_path if type(hook).__module__.startswith('gaspower')])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_mypy_sees_the_api_from_outside(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "script.py").write_text(
        'import gaspower as gp\ngp.solve("rts79", powr="ac")\nreveal_type(gp.assess("rts79", "random"))\n'
        'gp.solve("rts79", power="ac").shed_mw + 1\ngp.slove\n'
    )
    # PYTHONPATH counts as installed, so this needs py.typed too.
    command = [sys.executable, "-m", "mypy", "script.py"]
    environment = {"PYTHONPATH": str(PACKAGE.parent)}
    lines = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment).stdout
    assert 'script.py:2: error: Unexpected keyword argument "powr"' in lines
    assert 'script.py:3: note: Revealed type is "gaspower.resilience.assessment.Assessment"' in lines
    assert "script.py:4" not in lines
    assert 'script.py:5: error: Module has no attribute "slove"' in lines


def test_no_files_import_each_other():
    """import-linter does not follow a circle through a folder's own __init__.py."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                home = getattr(node, "module", alias.name)
                graph[name].add(f"{home}.{alias.name}" if f"{home}.{alias.name}" in files else home)
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= files.keys()
