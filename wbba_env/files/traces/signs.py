"""Whether a users table is a trace, by its headings and by the way in which its positions follow one another."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.files.sites.projection import lengths, project
from wbba_env.files.tables.detect.headings import COUNTS_STEPS, TIME, VAGUE_IDS, key, words
from wbba_env.files.tables.points import Points
from wbba_env.files.traces.samples import FASTEST_MPS, GPS_ERROR_M, NO_TIME, codes_of, read_times
from wbba_env.model.trace import US_PER_S

# In a trace with two samples a user, half of the rows repeat an id. Far fewer are more likely slips.
_REPEATS_OF_A_TRACE = 1 / 3
# Three in four steps of a path are shorter than this part of its extent. Scattered points reach a half.
_STEP_OF_PATH = 0.3
# Rows with ids of their own are taken for a path only if there are enough to tell it from chance.
_ROWS_OF_A_PATH = 10
# Any two points lie on a path.
_INSTANTS_OF_A_PATH = 3
# How much of a table is searched for ids and times under unknown headings.
_SEARCHED_ROWS = 20_000
_SEARCHED_COLUMNS = 60
_SEPARATE = "Give --user-columns time=none if every row is another user"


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


class _Search:
    """Looks in the first rows for columns that behave as a trace's ids and times, whatever their headings."""

    def __init__(self, users: Points) -> None:
        self._users = users
        rows = list(islice(users.fields(), _SEARCHED_ROWS))
        self._coordinates = users.coordinates[: len(rows)]
        self._xy = project(self._coordinates, self._coordinates[len(rows) // 2], users.geographic)
        position = {*users.columns.position[0], *users.columns.position[1]}
        others = [i for i in range(min(len(users.captions), _SEARCHED_COLUMNS)) if i not in position]
        self._texts = {i: [fields[i].strip() for fields in rows] for i in others}
        self._clocks = {i: values for i in others if (values := self._as_clock(i)) is not None}

    def _as_clock(self, column: int) -> Floats | None:
        """A column's numbers, unless they only count the rows or the lines of a grid."""
        if column in self._users.columns.time:
            return read_times(self._users)[1][: len(self._xy)].astype(np.float64)
        try:
            values = np.array([text.replace(",", ".") for text in self._texts[column]], np.float64)
        except ValueError:
            return None
        if not np.isfinite(values).all():
            return None
        if self._counts_steps(column):
            return values
        _, first, codes = np.unique(values, return_index=True, return_inverse=True)
        of_grid = len(first) < len(values) and (self._coordinates[first[codes]] == self._coordinates).all(axis=0).any()
        return None if of_grid or (np.diff(values) == 1).all() else values

    def _counts_steps(self, column: int) -> bool:
        return bool(COUNTS_STEPS & set(words(self._users.table.headings[column])))

    def _signs(self, codes: Ints) -> tuple[bool, list[int]]:
        """Whether the rows of each code stay close to each other, and the columns that rise along them."""
        order = np.argsort(codes, kind="stable")
        same = np.diff(codes[order]) == 0
        if not same.any():
            return False, []
        rising = [i for i, values in self._clocks.items() if (np.diff(values[order])[same] > 0).mean() >= 0.95]
        return _are_short(lengths(np.diff(self._xy[order], axis=0))[same], self._xy), rising

    def candidates(self) -> Iterator[tuple[int | None, int | None]]:
        """Pairs of a column of ids, or None for one device, and a column of times, or None if there is none."""
        columns = self._users.columns
        for column, texts in self._texts.items():
            names, codes = codes_of(texts)
            known = column in columns.id
            if "" in names or _repeat_share(codes) < _REPEATS_OF_A_TRACE or (len(names) == 1 and not known):
                continue
            close, rising = self._signs(codes)
            if (close and rising) or (known and (close or rising)):
                yield column, next(iter(rising), None)
        if len(self._xy) >= _ROWS_OF_A_PATH:
            close, rising = self._signs(np.zeros(len(self._xy), np.int64))
            yield from ((None, i) for i in rising if close and self._counts_steps(i))


def _check_unknown_headings(users: Points) -> None:
    table = users.table
    for ids, times in _Search(users).candidates():
        id_flag = "none" if ids is None else table.flag_value((ids,))
        time_flag = "HEADING" if times is None else table.flag_value((times,))
        sign = "the rows follow one path" if ids is None else f"the ids under {table.title((ids,))} repeat"
        raise ValueError(f"{sign}, as in a trace. {_SEPARATE}, or id={id_flag} time={time_flag} for a trace.")


def is_untimed_path(users: Points) -> bool:
    """Whether rows without ids or times follow one another as a device's log does, or as users along a road."""
    if users.ids or users.times or len(users.rows) < _ROWS_OF_A_PATH:
        return False
    xy = project(users.coordinates[:_SEARCHED_ROWS], users.coordinates[0], users.geographic)
    return _are_short(lengths(np.diff(xy, axis=0)), xy)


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
        raise ValueError(
            f"it has times under {time}, but no column is known to hold ids. {_SEPARATE}, id=HEADING for a trace, "
            f"or id=none time={time} for the log of one device."
        )
    if timed and repeats and "name" not in key(id_title):
        raise ValueError(f"a few ids under {id_title} repeat. {_SEPARATE}, or time={time} for a trace.")
    if vague and len(ids) >= _ROWS_OF_A_PATH and _is_one_path(users):
        raise ValueError(
            f"the rows follow one path, though each has its own {id_title}. {_SEPARATE}, "
            f"or id=none time={time} for the log of one device."
        )
    return False
