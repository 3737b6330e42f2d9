"""PDAL pipelines that hold our stage. Building one needs no PDAL."""

import glob
from dataclasses import replace
from pathlib import Path
from typing import Any

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import PDAL_STAGE, Options
from sat_pointcloud.core.units import parse_units
from sat_pointcloud.io.crs import GeoKeys, as_wkt, parse_crs, units_of
from sat_pointcloud.io.formats import COPC_SUFFIX
from sat_pointcloud.io.las.layout import COPC_USER, EXTRA_BYTES, GEO_KEYS, USES_WKT, WKT
from sat_pointcloud.io.las.scan import LasScan
from sat_pointcloud.pdal_stage.dimensions import added_dimensions, check_five_bits
from sat_pointcloud.runs import files

SCRIPT = Path(__file__).with_name("script.py")
UNIT_NAMES = {parse_units(name).vertical: name for name in ("m", "cm", "mm", "ft", "us-ft")}


def pdal_filter(*, where: str | None = None, **options: Any) -> Any:
    """The classifying stage, as a `pdal.Filter` for PDAL's Python bindings.

    The options are the flags of `satpc classify`. `where` is PDAL's expression for the points to include.

    Examples
    --------
    >>> pipeline = pdal.Reader("sample_las/village.laz") | pdal_filter(confidence=True)
    >>> pipeline.execute()
    """
    settings = stage(Options.from_mapping(options, PDAL_STAGE))
    try:
        from pdal import Filter
    except ImportError as error:
        raise SatpcError(
            "PDAL's Python bindings are missing: run `conda install -c conda-forge python-pdal`."
        ) from error
    return Filter(**settings, **({"where": where} if where else {}))


def stage(options: Options) -> dict[str, Any]:
    # Absolute paths let the pipeline run from any folder.
    options = replace(
        options,
        seeds=tuple(path.absolute() for path in options.seeds),
        model=options.model.absolute() if options.model else None,
    )
    # Declaring a dimension that the reader already has does no harm, and not every reader has a class.
    dimensions = ["Classification=uint8", *(f"{name}=float" for name in added_dimensions(options).values())]
    return {
        "type": "filters.python",
        "script": str(SCRIPT),
        "module": "satpc_filter",
        "function": "classify",
        "add_dimension": dimensions,
        "pdalargs": options.to_mapping(),
    }


def whole_pipeline(source: Path, target: Path, options: Options) -> list[dict[str, Any]]:
    """Read, classify and write, keeping the header, the CRS and the extra dimensions."""
    scan = io.open_scan(source, label_field=options.label_field, units=options.units)
    if not isinstance(scan, LasScan) or target.suffix.lower() not in (".las", ".laz"):
        raise SatpcError("The pipeline reads and writes LAS or LAZ: use `satpc classify` for other formats.")
    files.check_targets(source, options, target)
    files.check_output(scan, target, (), options)
    _check_pdal_can_read(scan)
    _check_nothing_is_dropped(scan)
    _check_seeds_and_model(scan, options)
    source, target = source.absolute(), target.absolute()
    _check_literal_names(source, target)
    _check_utf8(source, target, *options.seeds, *filter(None, [options.model]))

    options = replace(options, units=options.units or _units_beyond_the_crs(scan))
    to_copc = target.name.lower().endswith(COPC_SUFFIX)
    return [_reader(scan, source, to_copc), stage(options), _writer(scan, target, to_copc)]


def _reader(scan: LasScan, source: Path, to_copc: bool) -> dict[str, Any]:
    reader = {"type": "readers.las", "filename": str(source), "use_eb_vlr": True}
    if any(record.kind[0] == COPC_USER for record in scan.layout.vlrs):
        reader["ignore_vlr"] = COPC_USER  # or the output would claim an octree that it does not have
    return reader | _crs_settings(scan, to_copc)


def _writer(scan: LasScan, target: Path, to_copc: bool) -> dict[str, Any]:
    lossless = {"filename": str(target), "forward": "all", "extra_dims": "all"}
    if to_copc:
        return {"type": "writers.copc", **lossless}
    # PDAL settles which dimensions are extra before it forwards the format, so the format is spelled out.
    minor = max(1, int(scan.layout.header["minor"]))  # it cannot write LAS 1.0
    return {
        "type": "writers.las",
        **lossless,
        "minor_version": minor,
        "dataformat_id": scan.layout.point_format,
    }


def _crs_settings(scan: LasScan, to_copc: bool) -> dict[str, str]:
    """What makes PDAL find the CRS that we find. It reads only the record that the header calls for."""
    layout = scan.layout
    flagged = bool(layout.header["global_encoding"] & USES_WKT and layout.header["minor"] >= 4)
    keys = next(map(GeoKeys.parse, layout.find(GEO_KEYS)), None)
    reads_wkt = flagged or layout.point_format >= 6
    if scan.crs is None:  # keys may still spell out a projection, which PDAL understands better than we do
        return {"srs_vlr_order": "geotiff"} if keys and reads_wkt else {}
    if not reads_wkt:
        found = [keys.crs()] if keys else []
    elif to_copc:
        found = []  # its COPC writer drops, without a word, a WKT that is not strictly formed
    else:
        found = [parse_crs(text.split(b"\0")[0].decode(errors="replace")) for text in layout.find(WKT)]
    return {} if found == [scan.crs] else {"override_srs": as_wkt(scan.crs)}


def _units_beyond_the_crs(scan: LasScan) -> str | None:
    """The `units` option, for a file that states units which its CRS does not, as GeoTIFF keys can."""
    declared = scan.declared_units()
    if declared is None or declared == units_of(scan.crs):
        return None
    across = "degrees" if declared.angular else UNIT_NAMES.get(declared.horizontal)
    up = UNIT_NAMES.get(declared.vertical)
    if not (across and up):
        raise SatpcError(f"The stage cannot be told that {scan.path} is in {declared}: use `satpc classify`.")
    return f"{across},{up}"


def _check_pdal_can_read(scan: LasScan) -> None:
    if (minor := scan.layout.header["minor"]) > 4:
        raise SatpcError(f"PDAL cannot read LAS 1.{minor}, as {scan.path} is: use `satpc classify` for it.")
    if scan.chunk_table and scan.chunk_table.is_unchunked:
        raise SatpcError(
            f"PDAL fails or hangs on early LASzip, as {scan.path} is: use `satpc classify` for it."
        )


def _check_seeds_and_model(scan: LasScan, options: Options) -> None:
    """The stage would find these faults too, but only after PDAL has read every point."""
    model = files.load_model(options)
    codes = [*(model.classes if model else ())]
    for path in options.seeds:
        codes += io.read_seed_file(path, scan.crs, scan.units, options.unlabelled).codes.tolist()
    if codes and scan.label.name == "classification" and scan.label.bits:
        check_five_bits(max(codes))


def _check_nothing_is_dropped(scan: LasScan) -> None:
    if any(field.name == "wavepacket_index" for field in scan.fields):
        raise SatpcError(f"PDAL cannot carry the waveforms of {scan.path}: use `satpc classify` for it.")
    # PDAL carries only the extra bytes that have a type in the first record that describes them.
    described = {byte for field in scan.fields for byte in range(field.start, field.end)}
    if len(described) < scan.layout.record_size or len(scan.layout.find(EXTRA_BYTES)) > 1:
        raise SatpcError(f"PDAL would drop some extra bytes of {scan.path}: use `satpc classify` for it.")


def _check_literal_names(source: Path, target: Path) -> None:
    """PDAL gives a meaning to some letters in file names, and has no way to escape them."""
    if set(glob.glob(str(source))) - {str(source)}:  # noqa: PTH207
        raise SatpcError(f"PDAL would take {source} as a pattern that matches other files: rename it.")
    if "#" in str(target):
        raise SatpcError(f"PDAL would put a number in place of the '#' in {target}: choose another name.")


def _check_utf8(*paths: Path) -> None:
    for path in paths:
        try:
            str(path.absolute()).encode()
        except UnicodeError:
            raise SatpcError(
                f"A pipeline is UTF-8, and the name {path.absolute()} is not: rename it."
            ) from None
