"""What every other folder uses. `checks` and `limits` are imported as modules."""

from .arrays import (
    BLOCK_ENTRIES,
    CACHE_ENTRIES,
    HELD_ENTRIES,
    ROUND_OFF,
    Flags,
    Floats,
    Integers,
    blocks,
    enlarged,
    is_constant,
    ratio,
    read_only,
)
from .blas import serial_blas
from .code import MOST_ENTRIES, Call, Place
from .error import STANDARD_ERRORS, bound_at, relative_error
from .members import Members, as_json, grouped
from .outputs import OutputNames, output_label, outputs_among
from .predictor import Predictor, Uncertain
from .returned import Results, Values, read_run, read_runs, sort_out
from .runtime import threads
from .tables import cells_of, column_labels, is_missing, is_series, listed, matched, some
from .warning import FitWarning, log_warning, note, noting, silenced, warn
