"""SUMO's floating-car data, as XML or CSV. Vehicles and persons are users; containers are not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter
from xml.parsers import expat

from wbba_env.files.tables.detect.headings import key
from wbba_env.files.tables.formats import grid
from wbba_env.files.tables.formats.grid import Grid, Opener, Row, check_bytes, check_rows

_AGENTS = ("vehicle", "person")
_ATTRIBUTES = ("id", "x", "y")
_BLOCK_BYTES = 2**16
# Floating-car data is three elements deep, or four with parameters.
_DEEPEST = 8


class _Names(dict[str, str]):
    """A vehicle and a person may have the same id. Whichever comes second gets its kind in front."""

    def unique(self, agent: str, name: str) -> str:
        return name if self.setdefault(name, agent) == agent else f"{agent}:{name}"


class _Samples:
    """Collects rows of time, id, x and y while blocks of XML are fed to ``parser``. No tree is built."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._enter
        self.parser.EndElementHandler = self._leave
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._names = _Names()
        self._time = ""
        self._depth = 0

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("its XML declares a DOCTYPE, whose entities are never expanded. SUMO writes none; remove it.")

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth == 1 and tag != "fcd-export":
            raise ValueError(
                f"it is XML with the root <{tag}>, but the only XML that is read is SUMO's <fcd-export>. "
                "Run SUMO with --fcd-output, or write the positions as CSV."
            )
        if self._depth > _DEEPEST:
            raise ValueError(f"its XML is past the limit of {_DEEPEST} levels.")
        if tag in _AGENTS:
            name = self._names.unique(tag, attributes.get("id", ""))
            fields = [self._time, name, attributes.get("x", ""), attributes.get("y", "")]
            self.rows.append((self.parser.CurrentLineNumber, fields))
        elif tag == "timestep":
            self._time = attributes.get("time", "")

    def _leave(self, tag: str) -> None:
        self._depth -= 1


def _xml_rows(opener: Opener, first: int) -> Iterator[Row]:
    samples = _Samples()
    size = count = 0
    with opener() as stream:
        while True:
            block = stream.read(_BLOCK_BYTES)
            size += len(block)
            check_bytes(size, grid.MAX_FILE_BYTES)
            try:
                samples.parser.Parse(block, not block)
            except (expat.ExpatError, LookupError) as error:
                raise ValueError(f"its XML is damaged or cut short: {error}.") from None
            # The parser holds an unfinished tag or comment in memory, and scans it again with every block.
            if size - samples.parser.CurrentByteIndex > 4 * grid.MAX_LINE_CHARS and block:
                raise ValueError(f"an XML tag is past the limit of {grid.MAX_LINE_CHARS:,} characters.")
            count += len(samples.rows)
            check_rows(count)
            yield from samples.rows
            samples.rows.clear()
            if not block:
                return


def xml_grids(opener: Opener) -> Iterator[Grid]:
    """A row's number is its line in the file."""
    next(_xml_rows(opener, 1), None)  # Refuses other XML now, while another sheet can still be taken.
    roles = {"time": 1, "id": 2, "x": 3, "y": 4}
    yield Grid([list(roles)], partial(_xml_rows, opener), roles=roles, records=True)


def _agent_rows(source: Grid, agents: dict[str, list[int]], width: int, first: int) -> Iterator[Row]:
    names = _Names()
    target = next(iter(agents.values()))
    getters = [(agent, itemgetter(*columns)) for agent, columns in agents.items()]
    for number, fields in source.rows(first):
        if isinstance(fields, list) and len(fields) == width:
            for agent, get in getters:
                name, x, y = get(fields)
                if name or x or y:
                    fields[target[0]] = names.unique(agent, name)
                    fields[target[1]] = x
                    fields[target[2]] = y
                    break
            else:  # An instant with nobody in it.
                continue
        yield number, fields


def with_all_agents(source: Grid) -> Grid:
    """SUMO's CSV gives each kind of agent its own columns; move all into the first. Other grids pass unchanged."""
    for headings in source.head:
        keys = [key(heading) for heading in headings] if any("timestep" in text.lower() for text in headings) else []
        agents = {
            agent: [keys.index(agent + name) for name in _ATTRIBUTES]
            for agent in _AGENTS
            if {"timesteptime", *(agent + name for name in _ATTRIBUTES)} <= set(keys)
        }
        if agents:
            columns = [keys.index("timesteptime"), *next(iter(agents.values()))]
            roles = {role: headings[column] for role, column in zip(("time", *_ATTRIBUTES), columns, strict=True)}
            return replace(source, rows=partial(_agent_rows, source, agents, len(keys)), roles=roles)
    return source
