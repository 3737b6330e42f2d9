"""What is made from classes: the terrain, rasters, heights and doubtful places. Arrays in, arrays out."""
