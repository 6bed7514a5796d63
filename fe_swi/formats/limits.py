"""The stated limits on input. Each lies well above real use, so passing one points to a mistake."""

MAX_FILE_BYTES = 500_000_000
MAX_READINGS = 2_000_000
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_COLUMNS = 1_000
MAX_FEATURES = 200_000
#: Of a raster, under the mesh: those that are kept, and those that are passed over to find them.
MAX_PIXELS, MAX_PIXELS_READ = 16_000_000, 4_000_000_000
MAX_CELLS = 50_000_000
MAX_STEPS = 1_000_000
MAX_EXTENDS_DEPTH = 20
MAX_COORDINATE = 1e9  # m
