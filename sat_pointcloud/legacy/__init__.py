"""What exists only for old model files. Their trees go on seeing the features that they were grown on."""

from sat_pointcloud.legacy import version_1, version_2

PREPARE = {1: version_1.prepare, 2: version_2.prepare}
UNPOSED = {1}  # these take a scan as it comes, with no guess at its units or at which way is up
