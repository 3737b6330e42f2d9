"""Imports point down: doors -> runs -> pipeline -> the steps of lidar -> engine -> kernels."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sat_pointcloud

PACKAGE = Path(sat_pointcloud.__file__).parent

STEPS = [
    "spatial",
    "terrain",
    "features",
    "stock",
    "ground",
    "forest",
    "seeds",
    "model",
    "warm_start",
    "smoothing",
]
MAY_IMPORT = {
    "core": set(),
    "kernels": {"core"},
    "engine": {"core", "kernels"},
    "io": {"core"},
    "lidar": {"core", "kernels", "engine"},
    "legacy": {"core", "kernels", "lidar"},
    "products": {"core", "kernels", "lidar"},
    "pipeline": {"core", "kernels", "lidar", "legacy"},
    "model_file": {"core", "io", "lidar", "legacy", "pipeline"},
    "runs": {"core", "kernels", "io", "lidar", "legacy", "pipeline", "model_file", "products"},
}
FORMAT_LIBRARIES = {"laspy", "laszip", "lazrs", "plyfile", "pyogrio", "rasterio"}


def imported_names(path):
    """The full name of all that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


IMPORTS = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): set(
        imported_names(path)
    )
    for path in PACKAGE.rglob("*.py")
}


def own_imports(module):
    names = {
        name.removeprefix("sat_pointcloud.") for name in IMPORTS[module] if name.startswith("sat_pointcloud.")
    }
    return {name if name in IMPORTS else name.rpartition(".")[0] for name in names} - {"", module}


def imports_of(part):
    modules = [module for module in IMPORTS if f"{module}.".startswith(f"{part}.")]
    assert modules
    return {other for module in modules for other in own_imports(module)}


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_point_down(part):
    assert {module.split(".")[0] for module in imports_of(part)} - {part} <= MAY_IMPORT[part]


def test_lidar_is_nothing_but_its_steps():
    assert {module.split(".")[1] for module in IMPORTS if module.startswith("lidar.")} == set(STEPS)


@pytest.mark.parametrize("step", STEPS)
def test_a_step_imports_only_the_steps_before_it(step):
    used = {module.split(".")[1] for module in imports_of(f"lidar.{step}") if module.startswith("lidar.")}
    assert used <= set(STEPS[: STEPS.index(step) + 1])


def test_the_forest_knows_nothing_of_seeds_or_of_the_stock_model():
    assert not any(module.startswith(("lidar.seeds", "lidar.stock")) for module in imports_of("lidar.forest"))


def test_no_modules_import_each_other():
    order = TopologicalSorter({module: own_imports(module) for module in IMPORTS}).static_order()
    assert set(order) == set(IMPORTS)


def test_nothing_imports_the_command_line():
    users = {
        module.split(".")[0] for module in IMPORTS for other in own_imports(module) if other.startswith("cli")
    }
    assert users == {"__main__", "cli"}


def test_only_io_knows_a_file_format():
    users = [
        module for module in IMPORTS if FORMAT_LIBRARIES & {name.split(".")[0] for name in IMPORTS[module]}
    ]
    assert {module.split(".")[0] for module in users} == {"io"}
