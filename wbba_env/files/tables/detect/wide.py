"""Wide traces, which have a row for each time and a pair of columns for each user."""

import re
from collections.abc import Iterator
from dataclasses import replace

from wbba_env.files.tables.detect.header import Table
from wbba_env.files.tables.detect.headings import IDS, TIME, VAGUE_IDS, key, words
from wbba_env.files.tables.detect.other_rows import fitted
from wbba_env.files.tables.detect.positions import coordinate_pairs
from wbba_env.files.tables.formats.grid import Row

# A word that tells one user's columns from another's, and words that show a second position of the same user.
_NUMBERED = re.compile(r"(?!84|27|83)\d{1,3}|[a-c]")
_SAME_USER = re.compile(r"raw|est|pred|true|prev|next|old|new|orig|start|end|dest|target|home|smooth|filt|match|gps|km")


def _stacked(table: Table, pairs: list[dict[str, int]]) -> Table:
    width = len(table.headings)
    shared = sorted(set(range(width)).difference(*(pair.values() for pair in pairs)))

    def rows(first: int) -> Iterator[Row]:
        for number, fields in table.grid.rows(first):
            if isinstance(fields, str) or any(fields[width:]):
                yield number, fields
                continue
            fields = fitted(fields, width)
            for user, pair in enumerate(pairs, 1):
                if any(position := [fields[i].strip() for i in pair.values()]):
                    yield number, [*(fields[i] for i in shared), *position, str(user)]

    headings = [*(table.headings[i] for i in (*shared, *pairs[0].values())), "pair of columns"]
    named = {**table.named, **{role: place for place, role in enumerate([*pairs[0], "id"], len(shared) + 1)}}
    return replace(table, grid=replace(table.grid, rows=rows), headings=headings, named=named)


def one_user_a_row(table: Table) -> Table:
    """Stacks the pairs of columns under ``id=wide``. Otherwise stops where further users would be ignored."""
    pairs = coordinate_pairs(table.headings)
    if table.named.get("id") == "wide" and pairs:
        return _stacked(table, pairs)
    keys = set(map(key, table.headings))
    titles = [table.title((min(pair.values()),)) for pair in pairs]
    if len(pairs) < 2 or {"lat", "x"} & set(table.named) or keys & set(IDS["user"]) - set(VAGUE_IDS):
        return table
    timed = any(map(TIME.fullmatch, keys)) and not _SAME_USER.search(key(titles[0] + " " + titles[1]))
    if timed or any(_NUMBERED.fullmatch(word) for title in titles for word in words(title)):
        own = " ".join(f"{role}={table.flag_value((i,))}" for role, i in pairs[0].items())
        raise ValueError(
            f"the columns from {titles[1]} on could be the positions of further users. Give --user-columns id=wide "
            f"if each pair of columns is a user, or --user-columns {own} to read that pair alone."
        )
    return table
