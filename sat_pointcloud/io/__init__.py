"""Scans, seed files and safe writing: the only code that knows a file format.

Names load on first use, so that a run imports only the formats that it meets.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sat_pointcloud.io.crs import units_from_wkt as units_from_wkt
    from sat_pointcloud.io.formats import COPC_SUFFIX as COPC_SUFFIX
    from sat_pointcloud.io.formats import SUFFIXES as SUFFIXES
    from sat_pointcloud.io.formats import check_output as check_output
    from sat_pointcloud.io.formats import open_scan as open_scan
    from sat_pointcloud.io.formats import write_scan as write_scan
    from sat_pointcloud.io.formats import written_label_field as written_label_field
    from sat_pointcloud.io.safety import check_target as check_target
    from sat_pointcloud.io.safety import replacing as replacing
    from sat_pointcloud.io.scan import Scan as Scan
    from sat_pointcloud.io.seeds.place import Matches as Matches
    from sat_pointcloud.io.seeds.place import place_seeds as place_seeds
    from sat_pointcloud.io.seeds.place import with_seed_files as with_seed_files
    from sat_pointcloud.io.seeds.read import SeedFile as SeedFile
    from sat_pointcloud.io.seeds.read import read_seed_file as read_seed_file
    from sat_pointcloud.io.seeds.table import write_seed_csv as write_seed_csv
    from sat_pointcloud.io.vpc import is_vpc as is_vpc
    from sat_pointcloud.io.vpc import read_vpc as read_vpc
    from sat_pointcloud.io.vpc import write_vpc as write_vpc

_EXPORTS = {
    "crs": ["units_from_wkt"],
    "formats": ["COPC_SUFFIX", "SUFFIXES", "check_output", "open_scan", "write_scan", "written_label_field"],
    "safety": ["check_target", "replacing"],
    "scan": ["Scan"],
    "seeds.place": ["Matches", "place_seeds", "with_seed_files"],
    "seeds.read": ["SeedFile", "read_seed_file"],
    "seeds.table": ["write_seed_csv"],
    "vpc": ["is_vpc", "read_vpc", "write_vpc"],
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
