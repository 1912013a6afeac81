"""All that the packages above this one use of it, beside its public names.

They import from here and never from a module inside, so those are free to move. This is no public interface.
"""

from wbba_env.checks import (
    Floats,
    Ints,
    check_backhaul,
    check_choice,
    check_indices,
    check_integer,
    check_number,
    real_array,
    require,
)
from wbba_env.compiler import Records, allocating_kernel, kernel, record
from wbba_env.files.archive import Arrays, check_format, read_archive, stamped, write_archive
from wbba_env.files.atomic import replacing, write_json, write_text
from wbba_env.files.sources import open_source
from wbba_env.model.allocation import Allocation, band_of
from wbba_env.model.config import RadioConfig, read_radio_settings, read_toml
from wbba_env.model.layouts import Hotspots
from wbba_env.model.network import Network
from wbba_env.model.objective import (
    CELL,
    Band,
    backhaul_share,
    cell_term,
    join_gain,
    macro_term,
    occupy,
    sharing_terms,
    transfer,
)
from wbba_env.model.propagation import radio_record
from wbba_env.problems.columns import (
    AVAILABLE,
    BACKHAUL_RATE,
    COLUMNS,
    DISPLACED_TOTAL,
    OPEN_GAIN,
    PRESENT,
    QUEUE_GAIN,
    SPECS,
)
from wbba_env.problems.common import Decision, given_network, observation_box
from wbba_env.problems.periods.dynamics import observe_period
from wbba_env.problems.sequential.batch import Batch
from wbba_env.problems.sequential.dynamics import NEVER, SAME_STEP
from wbba_env.problems.sequential.features import Rows
from wbba_env.problems.vector import batch_attribute, final_observation
from wbba_env.rendering.scene import FIGURE_INCHES, Scene, as_text, printable
from wbba_env.sources.generators import FixedNetwork, NetworkGenerator, generate, largest_size, make_generator
from wbba_env.sources.mobility import WALKING_MPS
from wbba_env.sources.seeds import MAX_NETWORKS, SUITE_VERSION, network_seed
