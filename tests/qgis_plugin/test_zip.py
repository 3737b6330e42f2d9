"""What can be checked of the plugin without QGIS."""

import ast
import configparser
import subprocess
import sys
from zipfile import ZipFile

from sat_pointcloud import __version__
from sat_pointcloud.core.classes import AUTOMATIC, NAMES
from sat_pointcloud.core.palette import CLASS_COLOURS
from tests.doors import ROOT
from tests.test_architecture import imported_names

PLUGIN = ROOT / "plugins" / "qgis" / "satpc_qgis"


def constant(file, name):
    assignments = [node for node in ast.parse((PLUGIN / file).read_bytes()).body if type(node) is ast.Assign]
    return next(ast.literal_eval(node.value) for node in assignments if node.targets[0].id == name)


def test_the_zip_holds_one_folder_with_the_wheel_of_its_version(plugin_zip):
    with ZipFile(plugin_zip) as archive:
        names = archive.namelist()
    assert {name.partition("/")[0] for name in names} == {"satpc_qgis"}
    assert metadata_in(plugin_zip)["version"] == __version__
    assert f"satpc_qgis/sat_pointcloud-{__version__}-py3-none-any.whl" in names
    assert constant("program.py", "OLDEST") <= tuple(map(int, __version__.split(".")[:3]))


def metadata_in(path):
    metadata = configparser.ConfigParser()
    with ZipFile(path) as archive:
        metadata.read_string(archive.read("satpc_qgis/metadata.txt").decode())
    return metadata["general"]


def test_it_is_offered_to_qgis_4_and_to_qt_6_builds(plugin_zip):
    """With no highest version stated, QGIS takes it to be 3.99."""
    metadata = metadata_in(plugin_zip)
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.40", "4.99")
    assert metadata.getboolean("supportsQt6")


def test_a_publisher_adds_the_addresses_that_the_repository_wants(plugin_zip):
    given = {"email": "a@example.invalid", "tracker": "https://example.invalid/a%20b"}
    given["repository"] = "https://example.invalid/"
    build = [sys.executable, PLUGIN.with_name("build.py"), "."]
    refused = subprocess.run([*build, "--tracker=nowhere"], capture_output=True, text=True)
    assert (refused.returncode, refused.stderr) == (1, "--tracker is 'nowhere': give a web address.\n")
    subprocess.run([*build, *(f"--{name}={value}" for name, value in given.items())], check=True)
    assert dict(metadata_in("satpc_qgis.zip")) == {**metadata_in(plugin_zip), **given}
    assert not given.keys() & metadata_in(plugin_zip).keys()


def test_it_imports_only_what_every_qgis_has():
    roots = {name.partition(".")[0] for path in PLUGIN.rglob("*.py") for name in imported_names(path)}
    assert roots - sys.stdlib_module_names == {"processing", "qgis", "satpc_qgis"}


def test_its_classes_are_satpcs():
    known = constant("classes.py", "CLASSES")
    assert {code: name for code, (name, _) in known.items() if name} == NAMES
    colours = {code: tuple(bytes.fromhex(colour[1:])) for code, (_, colour) in known.items() if colour}
    assert colours == CLASS_COLOURS
    assert set(AUTOMATIC) <= set(constant("classes.py", "STANDARD"))
