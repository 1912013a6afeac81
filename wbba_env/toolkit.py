"""All that the packages above this one use of it, beside its public names.

They import from here and never from a module inside, so those are free to move. This is no public interface.
"""

from wbba_env.checks import (
    Flags,
    Floats,
    Ints,
    check_backhaul,
    check_choice,
    check_integer,
    check_number,
    real_array,
    require,
)
from wbba_env.compiler import Record, Records, allocating_kernel, kernel, long_kernel, record
from wbba_env.files.archive import Arrays, check_format, read_archive, stamped, write_archive
from wbba_env.files.atomic import replacing, write_json, write_text
from wbba_env.files.sources import open_source
from wbba_env.limits import MAX_ENVS, check_batch, check_episodes, check_product
from wbba_env.model.allocation import NO_CELL, Allocation, band_of
from wbba_env.model.config import ConfigLike, RadioConfig, read_radio_settings, read_toml
from wbba_env.model.layouts import LayoutLike
from wbba_env.model.measurement import MAX_NOISE_DB, with_estimates
from wbba_env.model.network import Network, link_losses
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
from wbba_env.model.serving import Demand, demand_of, play_out
from wbba_env.model.serving_queues import NOBODY, Queues, admit, macro_speed, new_queues, run
from wbba_env.problems.base import ProblemEnv
from wbba_env.problems.columns import AVAILABLE, BACKHAUL_RATE, PRESENT
from wbba_env.problems.decision import Decision, action_for
from wbba_env.problems.episodes import Stopwatch, generator_of, layers, logged, play, reconfigure, reshaping_layers
from wbba_env.problems.fairness import rate_outcome
from wbba_env.problems.features import feature_space
from wbba_env.problems.periods.queues import queue_gains
from wbba_env.problems.problem import Measure, Outcome, Problem
from wbba_env.problems.raw import (
    ABSENT,
    DB_SCALE,
    DECIDED,
    DECIDING,
    NOISE_SCALE,
    USERS_SCALE,
    WAITING,
    pick,
    split_users,
)
from wbba_env.problems.registry import (
    SHORT_NAMES,
    check_arguments,
    declared_problem,
    find_spec,
    is_native,
    make_batch,
    problem_of,
    short_name,
    takes,
    where_to_play,
)
from wbba_env.problems.sequential.columns import DISPLACED_TOTAL, OPEN_GAIN
from wbba_env.problems.sequential.rules import offload_by_rule
from wbba_env.problems.traffic.replay import Replay, present_features, replay_of, restart, take
from wbba_env.problems.vector import PaddingVectorEnv
from wbba_env.rendering.scene import FEW_MACRO_USERS, FIGURE_INCHES, Scene, as_text, printable
from wbba_env.sources.generators import (
    FixedNetwork,
    NetworkGenerator,
    RandomNetworks,
    largest_size,
    make_generator,
)
from wbba_env.sources.seeds import MAX_NETWORKS, SUITE_VERSION, network_seed
