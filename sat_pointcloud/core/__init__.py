"""What all parts share: the cloud, classes, units, options, the report and errors."""
