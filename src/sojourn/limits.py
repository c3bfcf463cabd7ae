"""Limits on input, well above real use. Past one, Sojourn refuses at once. See docs/limits.md."""

MODEL_FILE_BYTES = 32 * 2**20
RESULT_FILE_BYTES = 1024 * 2**20
TABLE_FILE_BYTES = 256 * 2**20
MODEL_FILE_TOKENS = 6_000_000  # keys, values and brackets in a model file
TABLE_ROWS = 20_000_000
TABLE_COLUMNS = 16_384
TABLE_CELLS = 100_000_000  # rows times columns of a text file
SHEET_CELLS = 20_000_000  # rows times columns of a sheet of a workbook
WORKBOOK_BYTES = 512 * 2**20  # once unpacked
NESTING = 100  # levels of lists and mappings in a model file
ALIAS_EXPANSION = 1_000_000  # values that YAML aliases may add to a file
STRUCTURE_DEPTH = 200  # levels of a structure, through its blocks
COMPONENTS = 100_000  # after `count` is expanded
LINKS = 1_000_000  # rows in a table of a network's edges or a cascade's links
STATES = 200  # of one component
CASCADE_OBJECTS = 10_000
TIME_POINTS = 100_000
RESULT_VALUES = 200_000_000  # numbers in the curves of one result
DEMAND_STEPS = 5_000_000  # changes of demand within the horizon
DIAGRAM_NODES = 20_000_000
EVENTS_PER_RUN = 100_000_000
RUNS = 10_000_000_000
MAGNITUDE = 1e100  # of any number in a model
SIMULATED_FAILURES = 20_000_000  # in one simulated log
VARIANTS = 1_000  # designs in one comparison
FORECAST_FAILURES = 500_000  # expected in a forecast that has to be simulated
