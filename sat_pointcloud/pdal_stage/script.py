"""The script that PDAL's filters.python loads. The work is done by the sat-pointcloud package."""

from sat_pointcloud.pdal_stage import run, start

start()


def classify(ins: dict, outs: dict) -> bool:
    # PDAL passes the arguments and the CRS, and takes back the metadata, as globals of this script.
    run(ins, outs, globals())
    return True
