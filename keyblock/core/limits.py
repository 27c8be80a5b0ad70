"""The largest job that is accepted."""

MAX_TRIANGLES = 5_000_000  # in one mesh
MAX_JOINTS = 1_000_000  # in one model
MAX_BOLTS = 200_000  # in one table or pattern
MAX_WATER_GRID_POINTS = 250_000
MAX_COORDINATE = 1e9  # m; far beyond any map, so a larger one is a mistake or a mark for no data
MAX_TABLE_ROWS = 20_000_000  # in one text file, such as a point cloud before it is thinned
MAX_GRID_CELLS = 200_000_000  # in an elevation grid before it is thinned
MAX_CELLS = 25_000_000  # in one cut; a triangle of terrain takes about four, a block among discs about seven
MAX_CROSSINGS = 5_000_000  # points where three joints meet, foreseen before the cut; each makes about one block
