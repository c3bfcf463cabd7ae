"""All that touches Numba and LLVM. Importing from here imports Numba: do so only where it is needed."""

import sys

from sojourn.runtime.resources import require_room_to_compile

if "numba" not in sys.modules:
    require_room_to_compile()
