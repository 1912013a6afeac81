"""Which row of a sites table is the macro."""

import difflib
import re
from collections import defaultdict
from itertools import islice

import numpy as np

from wbba_env.files.sites.masts import Masts
from wbba_env.files.tables.detect.headings import CELL_IDENTITY, IDS, QUANTITY, axis_of, key, words
from wbba_env.files.tables.points import SAMPLE_ROWS, Points
from wbba_env.files.tables.request import listed

_IDS_TO_COMPARE = 20_000
# In fewer rows, any column of counts may be free of repeats by chance.
_ROWS_TO_TELL_IDS = 10
# Fractions and negative numbers are no ids.
_MEASURED = re.compile(r"-?\d*[.,]\d*[1-9]\d*|-\d+")
_SCIENTIFIC = re.compile(r"\d\.\d+e\+\d\d")
# Further headings of a cell's ids.
_CELL_IDS = (*CELL_IDENTITY[-1], "cgi", "ecgi", "ncgi", "nci")


def _loosely(name: str) -> str:
    """A spreadsheet may have made 011581 into 11581.0, and NumPy into 1.158100000000000000e+04."""
    name = name.strip().casefold().removesuffix(".0")
    if "e+" in name and _SCIENTIFIC.fullmatch(name) and float(name).is_integer():
        return f"{float(name):.0f}"
    return name.lstrip("0") or name[:1] if name.isdecimal() else name


def _with_id(sites: Points, name: str) -> list[int]:
    exact = [i for i, site in enumerate(sites.ids) if site == name]
    if exact:
        return exact
    loose = _loosely(name)
    if len(sites.columns.id) == len(CELL_IDENTITY):
        return [i for i, site in enumerate(sites.ids) if f"-{site.replace('.0', '')}".endswith(f"-{loose}")]
    return [i for i, site in enumerate(sites.ids) if _loosely(site) == loose]


def _may_number_rows(sites: Points) -> bool:
    """Whether the ids count the rows under a heading that says no more, as a GIS program writes them."""
    if "id" in sites.table.named or key(sites.table.title(sites.columns.id)) != "id":
        return False
    return all(map(str.isdecimal, sites.ids)) and bool(
        (np.diff(list(map(float, sites.ids))) == np.diff(sites.places)).all()
    )


def _other_columns(sites: Points, numbers: bool = True) -> list[int]:
    """The columns without a role that might hold ids. Heights and azimuths do not, if the ids are ``numbers``."""
    columns = sites.columns
    taken = {*columns.position[0], *columns.position[1], *columns.id, *columns.tier}
    return [
        i
        for i, heading in enumerate(sites.table.headings)
        if i not in taken and not axis_of(heading) and not (numbers and _is_quantity(heading))
    ]


def _is_quantity(heading: str) -> bool:
    return bool(QUANTITY.search(key(heading))) and not _is_id_heading(heading)


def _is_id_heading(heading: str) -> bool:
    return bool({"id", "name"} & set(words(heading))) or key(heading) in (*IDS["site"], *_CELL_IDS)


def _elsewhere(sites: Points, name: str) -> dict[int, list[int]]:
    """For each other column that holds ``name``, the rows in which it does."""
    loose = _loosely(name)
    columns = _other_columns(sites, loose.isdecimal())
    found = defaultdict(list)
    for index, fields in enumerate(sites.fields() if columns else ()):
        for column in columns:
            text = fields[column].casefold()
            if (loose in text or "e+" in text) and _loosely(text) == loose:
                found[column].append(index)
    return found


def _look_like_ids(masts: Masts) -> list[int]:
    """The other columns in which each of the first rows has a code with a digit, which belongs to one mast."""
    sample = list(islice(masts.sites.fields(), SAMPLE_ROWS))
    found = []
    for column in _other_columns(masts.sites):
        rows = defaultdict(list)
        for index, fields in enumerate(sample):
            rows[fields[column].strip()].append(index)
        named = all(re.search(r"\d", text) and not _MEASURED.fullmatch(text) for text in rows)
        by_chance = len(sample) < _ROWS_TO_TELL_IDS and all(map(str.isdecimal, rows))
        if (
            named
            and not by_chance
            and len(rows) > 1
            and all(len(each) == 1 or masts.are_one(each) for each in rows.values())
        ):
            found.append(column)
    return found


def _check_row_number(masts: Masts, name: str, rows: list[int]) -> None:
    """Stop if ``name``, which numbers one of the rows, may have been meant as an id."""
    sites = masts.sites
    holders = {column: found for column, found in _elsewhere(sites, name).items() if masts.are_one(found)}
    rivals = [column for column, found in holders.items() if not masts.are_one([*rows, *found])]
    if sites.ids:
        likely = _look_like_ids(masts)
        rivals = [column for column in rivals if column in likely or _is_id_heading(sites.table.headings[column])]
    elif not holders:
        rivals = _look_like_ids(masts)
    if rivals:
        titles = listed([sites.table.title((column,)) for column in rivals])
        counter = sites.table.flag_value(sites.columns.id) if sites.ids else "none"
        raise ValueError(
            f"--macro {name} could be the number of a row, or an id under {titles}. Give --site-columns "
            f"id={sites.table.flag_value((rivals[0],))} for the id, or --site-columns id={counter} for the row."
        )


def _by_another_id(masts: Masts, name: str) -> list[int]:
    sites = masts.sites
    found = _elsewhere(sites, name)
    # A mistyped number may turn up in any column by chance.
    anywhere = not sites.ids or not _loosely(name).isdecimal()
    usable = [column for column in found if anywhere or _is_id_heading(sites.table.headings[column])]
    if not usable:
        names = list(dict.fromkeys(map(sites.name, range(min(len(sites.rows), _IDS_TO_COMPARE)))))
        close = difflib.get_close_matches(name, names, n=3) or names[:3]
        known = f"Its ids include {', '.join(close)}." if sites.ids else "No column is known to hold ids."
        heading = sites.table.flag_value((next(iter(found)),)) if found else "HEADING"
        raise ValueError(
            f"it has no site with the id {name!r}. {known} To take the ids from another column, give "
            f"--site-columns id={heading}."
        )
    column = usable[0]
    if not sites.ids and "id" not in sites.table.named:
        sites.take_ids(column)
    else:
        sites.notes.append(f"the macro found under {sites.table.title((column,))}")
    return sorted({row for each in usable for row in found[each]})


def _by_name(masts: Masts, name: str) -> list[int]:
    sites = masts.sites
    rows = _with_id(sites, name)
    if rows and not _may_number_rows(sites):
        return rows
    if not rows and name.isdecimal():
        rows = [i for i in np.flatnonzero(sites.places == float(name)).tolist() if not (sites.ids and sites.ids[i])]
    if not rows:
        return _by_another_id(masts, name)
    if "id" not in sites.table.named:
        _check_row_number(masts, name, rows)
    return rows


def find_macro(masts: Masts, name: str | int | None) -> int:
    """The index of the row that ``name`` names by any of its ids; without a name, the one that is called a macro."""
    sites = masts.sites
    rows = np.flatnonzero(masts.is_macro).tolist() if name is None else _by_name(masts, str(name).strip())
    if not rows:
        tiers = f" Or say which of the tiers {listed(sorted(set(sites.tiers)))} is the macro's, with --macro-tiers."
        raise ValueError(
            f"no tier column calls a site macro, so name one with --macro, such as {sites.name(0)}."
            + (tiers if any(sites.tiers) else "")
        )
    if not masts.are_one(rows):
        choices = listed([f"{sites.name(i)} (row {sites.rows[i]})" for i in rows[:6]])
        raise ValueError(
            f"several sites could be the macro: {choices}. Give --macro an id that only one has, "
            "or raise --merge-m if they are one mast."
        )
    return rows[0]
