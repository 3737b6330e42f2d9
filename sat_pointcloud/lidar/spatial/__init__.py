"""Where points lie: the local frame, their order, neighbours, segments and rasters."""
