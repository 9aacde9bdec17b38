"""Say what code a result came from, and whether that code is a library's or the user's.

A library is known by its name and version. Other code is known by a digest of its content.
"""

import ast
import hashlib
import os
import platform
import subprocess
import sys
import sysconfig
from functools import cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

import knee_emg
from knee_emg.study import ENTRY_POINT_GROUP

# Import name, and the distributions that may provide it.
LIBRARIES = {
    "numpy": ["numpy"],
    "scipy": ["scipy"],
    "pandas": ["pandas"],
    "sklearn": ["scikit-learn"],
    "imblearn": ["imbalanced-learn"],
    "xgboost": ["xgboost-cpu", "xgboost"],
    "lightgbm": ["lightgbm"],
    "pywt": ["PyWavelets"],
    "PyEMD": ["EMD-signal"],
    "statsmodels": ["statsmodels"],
    "numba": ["numba"],
    "joblib": ["joblib"],
    "matplotlib": ["matplotlib"],
    "PIL": ["pillow"],
    "mlflow": ["mlflow"],
    "torch": ["torch"],
    "transformers": ["transformers"],
    "huggingface_hub": ["huggingface-hub"],
    "safetensors": ["safetensors"],
}


@cache
def _installed_version(package: str) -> str:
    for distribution in LIBRARIES.get(package, [package]):
        try:
            return metadata.version(distribution)
        except metadata.PackageNotFoundError:
            continue
    return ""


def library_versions() -> dict[str, str]:
    """Give the installed version of Python and of each library that decides a result."""
    versions = {names[-1]: _installed_version(package) for package, names in LIBRARIES.items()}
    return {"python": platform.python_version()} | {n: v for n, v in versions.items() if v}


def requirements() -> str:
    """Write those versions as a requirements file for pip."""
    lines = [f"# Python {platform.python_version()}"]
    for name, version in library_versions().items():
        release = version.partition("+")[0]  # a build such as +cpu is not on every index
        if name == "xgboost":
            lines.append(f"xgboost-cpu=={release}; sys_platform != 'darwin'")
            lines.append(f"xgboost=={release}; sys_platform == 'darwin'")
        elif name != "python":
            lines.append(f"{name}=={release}")
    return "\n".join(lines) + "\n"


@cache
def own_version() -> str:
    """Give our release, with the commit when run from a checkout of this project."""
    root = Path(knee_emg.__file__).parents[1]
    if not (root / ".git").exists():
        return knee_emg.__version__
    command = ["git", "-C", str(root), "describe", "--always", "--dirty", "--exclude=*"]
    try:
        commit = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return knee_emg.__version__
    return f"{knee_emg.__version__}+{commit.strip()}"


@cache
def hardware() -> str:
    """Name the processor, its cores and the operating system."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    processor = next(names, platform.processor() or platform.machine())
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"


def code_version(module: str) -> str:
    """Digest a module with all that it imports. It is empty if the module has no file.

    Comments, docstrings and layout play no part.
    """
    package = module.partition(".")[0]
    if package in sys.stdlib_module_names:
        return "python"
    if package in LIBRARIES:
        return _installed_version(package)
    if _source_file(module) is None:
        return _installed_version(package) if package != "__main__" else ""
    versions: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in versions or top in sys.stdlib_module_names:
            continue
        file = None if top in LIBRARIES else _source_file(name)
        if file and (top == package or (top != "knee_emg" and "site-packages" not in file.parts)):
            versions[name], imports = _read_source(file, file.stat().st_mtime_ns, name)
            waiting += imports
        elif top != package:
            versions[top] = _installed_version(top)
    return hashlib.sha256(repr(sorted(versions.items())).encode()).hexdigest()


def code_behind(module: str) -> tuple[dict[str, Path], set[str]]:
    """List what a module imports, lazily or not: the user's files, and installed modules.

    This package, the standard library and the libraries of `library_versions` are left out.
    """
    own: dict[str, Path] = {}
    installed: set[str] = set()
    waiting, seen = [module], set()
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top in (*LIBRARIES, "knee_emg") or top in sys.stdlib_module_names:
            continue
        seen.add(name)
        file = _source_file(name)
        if file and not {"site-packages", "dist-packages"} & set(file.parts):
            own[name] = file
            waiting += _read_source(file, file.stat().st_mtime_ns, name)[1]
            if "." in name:
                waiting.append(name.rpartition(".")[0])
        elif file or _installed_version(top):
            installed.add(name)
    return own, installed


def imported_versions() -> dict[str, str]:
    """Give the `library_versions` of the libraries that this process has imported."""
    used = [package for package in LIBRARIES if package in sys.modules]
    return {LIBRARIES[package][-1]: _installed_version(package) for package in used}


def _source_file(module: str) -> Path | None:
    """Find a module's file without importing anything."""
    if loaded := getattr(sys.modules.get(module), "__file__", None):
        candidates = [Path(loaded)]
    else:
        top, *rest = module.split(".")
        try:
            spec = util.find_spec(top)
        except (ImportError, ValueError):
            return None
        candidates = [Path(spec.origin)] if spec and spec.origin and not rest else []
        for folder in (spec and rest and spec.submodule_search_locations) or []:
            inside = Path(folder, *rest)
            candidates += [inside.with_suffix(".py"), inside / "__init__.py"]
    return next((file for file in candidates if file.suffix == ".py" and file.is_file()), None)


@cache
def _read_source(file: Path, modified: int, module: str) -> tuple[str, list[str]]:
    """Digest a file's syntax tree, and list every name that it imports, lazily or not."""
    tree = ast.parse(file.read_bytes())
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            if ast.get_docstring(node) is not None:
                del node.body[0]
        elif isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = _absolute(node, module, is_package=file.stem == "__init__")
            if origin:
                imports += [_provider(origin, alias.name) for alias in node.names]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports


def _absolute(node: ast.ImportFrom, module: str, is_package: bool) -> str:
    if not node.level:
        return node.module or ""
    folders = module.split(".") if is_package else module.split(".")[:-1]
    parents = folders[: len(folders) - (node.level - 1)]
    return ".".join(filter(None, [*parents, node.module]))


def _provider(origin: str, name: str) -> str:
    """Find the module behind ``from origin import name``."""
    if _source_file(f"{origin}.{name}"):
        return f"{origin}.{name}"
    return _passed_on(origin).get(name, origin)


@cache
def _passed_on(package: str) -> dict[str, str]:
    """Find where a package of ours gets each name, so that using one does not depend on all."""
    file = _source_file(package) if package.startswith("knee_emg.") else None
    if file is None or file.stem != "__init__":
        return {}
    origins: dict[str, str] = {}
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            origins |= {alias.name: node.module for alias in node.names}
    return origins


_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_library(module: str | None) -> bool:
    """Tell whether a module is ours, Python's, or installed without registering a paper."""
    package = (module or "__main__").partition(".")[0]
    if package == "knee_emg" or package in LIBRARIES:
        return True
    if package == "__main__":
        return False
    place = _place_of(package)
    if place is not None and {"site-packages", "dist-packages"} & set(place.parts):
        return package not in _paper_packages()
    if package in sys.stdlib_module_names:
        return place is None or place.suffix != ".py" or place.is_relative_to(_STANDARD_LIBRARY)
    return False


def _place_of(package: str) -> Path | None:
    """Find where a package lies without importing it."""
    if package in sys.modules:
        known = getattr(sys.modules[package], "__dict__", {})
        file, folders = known.get("__file__"), known.get("__path__")
    else:
        spec = util.find_spec(package)
        if spec is None:
            return None
        file, folders = spec.origin if spec.has_location else None, spec.submodule_search_locations
    place = file or next(iter(folders or ()), None)
    return Path(place) if place else None


@cache
def _paper_packages() -> set[str]:
    entries = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return {entry.module.partition(".")[0] for entry in entries}


def public_name(thing: Any) -> str | None:
    """Find the shortest name under which a library offers this, whatever its inner layout."""
    module, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or not is_library(module):
        return None
    packages = module.split(".")
    for depth in range(1, len(packages) + 1):
        prefix = ".".join(packages[:depth])
        first, *rest = name.split(".")
        found = getattr(sys.modules.get(prefix), "__dict__", {}).get(first)
        for attribute in rest:
            found = getattr(found, attribute, None)
        if found is thing:
            return f"knee_emg.{name}" if packages[0] == "knee_emg" else f"{prefix}.{name}"
    return None
