"""From classified scans to rasters, heights and places to look at, a block of the map at a time."""
