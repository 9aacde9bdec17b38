"""Every public name is documented, and what it returns is public too."""

import inspect
import pkgutil
import re
import typing
from collections import Counter
from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest
from matplotlib.figure import Figure
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import validate

import knee_emg
from tests.helpers import ROOT

CHECKS = {
    "GL06": "an unknown section",
    "GL07": "sections out of order",
    "GL08": "no docstring",
    "SS01": "no summary",
    "PR01": "a parameter left out",
    "PR02": "a parameter that does not exist",
    "PR03": "parameters out of order",
    "PR04": "a parameter without a type",
    "PR07": "a parameter without a description",
    "PR10": "no space before a colon",
    "RT01": "no Returns",
    "RT03": "a returned value without a description",
    "YD01": "no Yields",
}


def public_names():
    """A package is public if it has ``__all__``. The command line has a page of its own."""
    found = pkgutil.iter_modules(knee_emg.__path__, "knee_emg.")
    names = [module.name for module in found if module.ispkg and module.name != "knee_emg.cli"]
    packages = [knee_emg, *map(import_module, names)]
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in packages
        for name in getattr(package, "__all__", ())
    }


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("knee_emg.")


def public_callables():
    """With the methods of classes, but for those that scikit-learn supplies."""
    found = {name: thing for name, thing in PUBLIC.items() if callable(thing)}
    for name, thing in PUBLIC.items():
        if inspect.isclass(thing):
            for method, function in inspect.getmembers(thing, inspect.isroutine):
                if is_ours(function) and (method == "__call__" or not method.startswith("_")):
                    found[f"{name}.{method}"] = documented_version(thing, method)
    return found


def documented_version(cls, method):
    """An override without a docstring inherits its base's, as in ``help()``."""
    versions = [getattr(base, method) for base in cls.__mro__ if hasattr(base, method)]
    return next((v for v in versions if is_ours(v) and v.__doc__), versions[0])


PUBLIC = public_names()
CALLABLES = public_callables()


def docstring_errors(thing):
    errors = validate(get_doc_object(thing))["errors"]
    return {code: message for code, message in errors if code in CHECKS}


def classes_in(annotation):
    if inspect.isclass(annotation):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


def test_functions_and_inherited_methods_of_every_public_package_are_found():
    assert {
        "knee_emg.InputError",
        "knee_emg.data.Cohort.doing",
        "knee_emg.signal.EEMD.__call__",
        "knee_emg.models.SequenceNetwork.fit",
        "knee_emg.harness.run",
        "knee_emg.audit.audit",
        "knee_emg.report.write_report",
    } <= set(CALLABLES)


def test_a_poor_docstring_is_noticed():
    def scale(samples, gain):
        """Scale the samples.

        Parameters
        ----------
        samples : the signal.
        factor : float
            The gain.
        """
        return gain * samples

    assert set(docstring_errors(scale)) == {"PR01", "PR02", "PR07", "RT01"}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLABLES)
def test_its_docstring_describes_what_it_takes_and_returns(name):
    assert docstring_errors(CALLABLES[name]) == {}


def test_the_types_that_public_functions_return_are_public():
    exported = [thing for thing in PUBLIC.values() if inspect.isclass(thing)]
    hidden = {}
    for name, function in CALLABLES.items():
        if inspect.isclass(function):
            continue
        returned = function.__annotations__.get("return")
        if isinstance(returned, str):
            returned = eval(returned, {"Figure": Figure} | inspect.unwrap(function).__globals__)
        for kind in classes_in(returned):
            if is_ours(kind) and kind not in exported:
                hidden[kind.__name__] = name
    assert hidden == {}


def test_the_reference_has_each_public_name_once_with_the_start_of_its_docstring():
    page = (ROOT / "docs/reference/api.md").read_text("utf-8")
    listed = re.findall(r"^\| `(\S+)` \| (.+) \|$", page, re.M)
    assert Counter(name for name, _ in listed) == Counter(list(PUBLIC))
    for name, line in listed:
        if name in CALLABLES:
            assert line == inspect.getdoc(PUBLIC[name]).splitlines()[0].replace("``", "`")


def test_no_modules_of_data_import_each_other_in_a_circle():
    graph = grimp.build_graph("knee_emg", cache_dir=None)
    # An __init__ imports the modules that it offers, and `from package import module` names it.
    modules = {name for name in graph.modules if not graph.find_children(name)}
    ours = {name for name in modules if name.startswith("knee_emg.data.")}
    imports = {name: graph.find_modules_directly_imported_by(name) & ours for name in ours}
    assert "knee_emg.data.recording" in imports["knee_emg.data.cohort"]
    assert set(TopologicalSorter(imports).static_order()) == ours
