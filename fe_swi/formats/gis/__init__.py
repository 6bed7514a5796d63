"""Maps: coordinate systems, lines, polygons and rasters. Each library is loaded only when a file needs it."""
