"""Whether a users table is a trace, by its headings and by the way in which its positions follow one another."""

import re
from itertools import islice

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.files.sites.projection import lengths, project
from wbba_env.files.tables.detect.headings import COUNTS_STEPS, LOGGED, TIME, VAGUE_IDS, axis_of, key, words
from wbba_env.files.tables.points import Points
from wbba_env.files.traces.samples import FASTEST_MPS, GPS_ERROR_M, NO_TIME, codes_of, read_times
from wbba_env.model.trace import US_PER_S

# In a trace with two samples a user, half of the rows repeat an id. Far fewer are more likely slips.
_REPEATS_OF_A_TRACE = 1 / 3
# Three in four steps of a path are shorter than this part of its extent. Scattered points reach a half.
_STEP_OF_PATH = 0.3
# Rows with ids of their own are taken for a path only if there are enough to tell it from chance.
_ROWS_OF_A_PATH = 10
_ROWS_OF_A_LOG = 5
# Any two points lie on a path.
_INSTANTS_OF_A_PATH = 3
# How much of a table is searched for ids and times under unknown headings.
_SEARCHED_ROWS = 20_000
_SEARCHED_COLUMNS = 60
# Columns that rise along a row of users, without being times.
_ALONG_ROADS = re.compile(r"dist|chainage|loss|offset|km$|mile|(?<!seq)(?<!frame)id$|^user|^ue")


def _repeat_share(codes: Ints) -> float:
    return 1 - len(np.unique(codes)) / len(codes)


def _are_short(steps_m: Floats, xy: Floats) -> bool:
    return bool(np.quantile(steps_m, 0.75) <= _STEP_OF_PATH * np.hypot(*np.ptp(xy, axis=0)))


def _is_one_path(users: Points) -> bool:
    """Whether the rows, in the order of their times, follow one device."""
    _, time_us = read_times(users)
    order = np.argsort(time_us, kind="stable")[np.count_nonzero(time_us == NO_TIME) :]
    if len(np.unique(time_us[order])) < _INSTANTS_OF_A_PATH:
        return False
    xy = project(users.coordinates[order], users.coordinates[order[len(order) // 2]], users.geographic)
    steps_m = lengths(np.diff(xy, axis=0))
    reach_m = FASTEST_MPS * np.diff(time_us[order]) / US_PER_S + GPS_ERROR_M
    short = _are_short(steps_m, xy) or np.hypot(*np.ptp(xy, axis=0)) <= GPS_ERROR_M
    return bool(short and np.mean(steps_m <= reach_m) >= 0.95)


def _is_logged(users: Points) -> bool:
    """Whether the times run one way down the file or come again, as those of separate users seldom do."""
    _, time_us = read_times(users)
    turns = np.sign(np.diff(time_us[time_us != NO_TIME]))
    one_way = min((turns > 0).sum(), (turns < 0).sum()) <= len(turns) / 5
    return bool(one_way) or _repeat_share(time_us) >= _REPEATS_OF_A_TRACE


def _question(sign: str, ids: str, time: str) -> ValueError:
    return ValueError(
        f"{sign}. Give --user-columns time=none if every row is another user, "
        f"or --user-columns id={ids} time={time} for {'the log of one device' if ids == 'none' else 'a trace'}."
    )


def follows_a_path(users: Points) -> bool:
    """Whether the rows lead on from one to the next, as a log's do or users along a road, and not those of crowds."""
    xy = project(users.coordinates[:_SEARCHED_ROWS], users.coordinates[0], users.geographic)
    if len(xy) < _ROWS_OF_A_LOG:
        return False
    steps_m = lengths(np.diff(xy, axis=0))
    return _are_short(steps_m, xy) and bool(np.median(lengths(xy[3:] - xy[:-3])) >= 1.5 * np.median(steps_m))


def _as_clock(users: Points, column: int, texts: list[str]) -> Floats | None:
    """A column's numbers, unless they only count the rows or the lines of a grid."""
    if column in users.columns.time:
        return read_times(users)[1][: len(texts)].astype(np.float64)
    try:
        values = np.array([text.replace(",", ".") for text in texts], np.float64)
    except ValueError:
        return None
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    xy = users.coordinates[: len(texts)]
    of_grid = len(first) < len(texts) and (xy[first[codes]] == xy).all(axis=0).any()
    counts_rows = (of_grid or (np.diff(values) == 1).all()) and not COUNTS_STEPS & set(words(users.captions[column]))
    return values if np.isfinite(values).all() and not counts_rows else None


def _check_unknown_headings(users: Points) -> None:
    """Stop at columns that behave as a trace's ids and times, or as the log of one device, whatever their headings."""
    table = users.table
    rows = list(islice(users.fields(), _SEARCHED_ROWS))
    xy = project(users.coordinates[: len(rows)], users.coordinates[len(rows) // 2], users.geographic)
    others = [i for i in range(len(users.captions))[:_SEARCHED_COLUMNS] if i not in sum(users.columns.position, ())]
    texts = {i: [fields[i].strip() for fields in rows] for i in others}
    clocks = {i: values for i in others if (values := _as_clock(users, i, texts[i])) is not None}
    for column in others:
        names, codes = codes_of(texts[column])
        known = column in users.columns.id
        if "" in names or _repeat_share(codes) < _REPEATS_OF_A_TRACE or (len(names) == 1 and not known):
            continue
        order = np.argsort(codes, kind="stable")
        same = np.diff(codes[order]) == 0
        close = _are_short(lengths(np.diff(xy[order], axis=0))[same], xy)
        rising = [i for i, values in clocks.items() if (np.diff(values[order])[same] > 0).mean() >= 0.95]
        if (close and rising) or (known and (close or rising)):
            time = table.flag_value((rising[0],)) if rising else "rows"
            raise _question(f"the ids under {table.title((column,))} repeat", table.flag_value((column,)), time)
    if "time" not in table.named and not (users.ids and users.times) and follows_a_path(users):
        rising = [i for i, values in clocks.items() if (np.diff(values) > 0).mean() >= 0.95]
        times = [
            (i,) for i in rising if not axis_of(table.headings[i]) and not _ALONG_ROADS.search(key(table.headings[i]))
        ]
        if signs := times or [(i,) for i in others if LOGGED.search(key(table.headings[i]))]:
            sign = f"the rows follow one path, and a log would have a column such as {table.title(signs[0])}"
            raise _question(sign, "none", table.flag_value(times[0]) if times else "rows")


def is_trace(users: Points, time_given: bool) -> bool:
    """Stops where the rows could as well be separate users as samples of fewer."""
    table = users.table
    if "time" in table.named or (time_given and users.times):
        if users.times and not users.ids and "id" not in table.named and not _is_one_path(users):
            _check_unknown_headings(users)
        return bool(users.times)
    ids = [name for name in users.ids if name]
    repeats = (len(ids) - len(set(ids))) / len(users.rows)
    id_title = table.title(users.columns.id)
    if users.times and (repeats >= _REPEATS_OF_A_TRACE or (not ids and _is_one_path(users))):
        return True
    vague = key(id_title) in VAGUE_IDS and "id" not in table.named
    if not ids or vague or repeats >= _REPEATS_OF_A_TRACE:
        _check_unknown_headings(users)
    if not users.times:
        return False
    time = table.flag_value(users.columns.time)
    timed = bool(TIME.fullmatch(key(table.headings[users.columns.time[-1]]))) and len(set(users.times)) > 1
    if not ids and timed and _is_logged(users):
        raise _question(f"it has times under {time}, but no column is known to hold ids (id=HEADING)", "none", time)
    if timed and repeats and "name" not in key(id_title):
        raise _question(f"a few ids under {id_title} repeat", table.flag_value(users.columns.id), time)
    if vague and len(ids) >= _ROWS_OF_A_PATH and _is_one_path(users):
        raise _question(f"the rows follow one path, though each has its own {id_title}", "none", time)
    return False
