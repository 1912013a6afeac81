"""The columns of an action's row. Times are in units of the usual file's: its mean time on one macro beam so far."""

from wbba_env.problems.observations.columns import BACKHAUL_SCALE, GAIN_SCALE, LOAD_SCALE, SHARED, Column

# Each scale is a typical value at the defaults, which then shows as one half.
LINK_SCALE = 4.0
TIME_SCALE = 5.0
WAITING_SCALE = 4.0
SAVING_SCALE = 0.5
YIELD_SCALE = 0.1
LEAD_SCALE = 0.05
RELIEF_SCALE = 0.5
MEAN_YIELD_SCALE = 0.05
PRESSURE_SCALE = 1.5
DEMAND_SCALE = 0.15
REMAINING_SCALE = 20.0

COLUMNS = (
    SHARED[0],
    Column("link_rate", LINK_SCALE, "r[j,k] in bit/s/Hz; for the macro, per beam"),
    Column("backhaul_rate", BACKHAUL_SCALE, "c[j] in bit/s/Hz; 0 for the macro"),
    Column("load", LOAD_SCALE, "users on the cell; for the macro, per beam"),
    Column("gain", GAIN_SCALE, "sum log-rate of those present if the user joins here and not the macro, in nats"),
    Column("time", TIME_SCALE, "t, the time that the file would take alone, relaying included"),
    Column("waiting", WAITING_SCALE, "the same for all that is left of the cell's files; for the macro, per beam"),
    Column("saving", SAVING_SCALE, "s, the time of a macro beam that joining saves, after relaying"),
    Column("yield", YIELD_SCALE, "s / t"),
    Column("usual_yield", YIELD_SCALE, "q, the yield that the cell can keep up; for the macro, of all cells per beam"),
    Column("lead", LEAD_SCALE, "s / t - q"),
    Column("relief", RELIEF_SCALE, "s / t times the macro's users per beam"),
    Column("mean_yield", MEAN_YIELD_SCALE, "the mean of s / t over the users covered so far; for the macro, over all"),
    Column("pressure", PRESSURE_SCALE, "the work a second of covered users above q; for the macro, the cells' mean"),
    Column("demand", DEMAND_SCALE, "share of arrivals whose strongest cell it is; for the macro, `load` so far less 1"),
    Column("utilisation", None, "the part of the time that the cell, or a macro beam, was lately busy"),
    Column("remaining", REMAINING_SCALE, "users still to come, per beam"),
)
(
    AVAILABLE,
    LINK_RATE,
    BACKHAUL_RATE,
    LOAD,
    GAIN,
    TIME,
    WAITING,
    SAVING,
    YIELD,
    USUAL_YIELD,
    LEAD,
    RELIEF,
    MEAN_YIELD,
    PRESSURE,
    DEMAND,
    UTILISATION,
    REMAINING,
) = range(len(COLUMNS))
