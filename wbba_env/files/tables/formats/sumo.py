"""SUMO's floating-car data, as XML or CSV. Vehicles and persons are users; containers are not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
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


def _unique(kinds: dict[str, str], agent: str, name: str) -> str:
    """A vehicle and a person may have the same id. Whichever comes second gets its kind in front."""
    return name if kinds.setdefault(name, agent) == agent else f"{agent}:{name}"


def _refuse_doctype(*_: object) -> None:
    raise ValueError("its XML declares a DOCTYPE, whose entities are never expanded. SUMO writes none; remove it.")


def _parser(rows: list[Row]) -> expat.XMLParserType:
    """Adds rows of time, id, x and y to ``rows`` while blocks of XML are fed to it. No tree is built."""
    kinds: dict[str, str] = {}
    times = [""]  # Before the root, and in each open element.

    def enter(tag: str, attributes: dict[str, str]) -> None:
        if len(times) == 1 and tag != "fcd-export":
            raise ValueError(
                f"it is XML with the root <{tag}>, but the only XML that is read is SUMO's <fcd-export>. "
                "Run SUMO with --fcd-output, or write the positions as CSV."
            )
        if len(times) > _DEEPEST:
            raise ValueError(f"its XML is past the limit of {_DEEPEST} levels.")
        times.append(attributes.get("time", "") if tag == "timestep" else times[-1])
        if tag in _AGENTS:
            name = _unique(kinds, tag, attributes.get("id", ""))
            rows.append((parser.CurrentLineNumber, [times[-1], name, attributes.get("x", ""), attributes.get("y", "")]))

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda tag: times.pop()
    parser.StartDoctypeDeclHandler = _refuse_doctype
    return parser


def _xml_rows(opener: Opener, first: int) -> Iterator[Row]:
    rows: list[Row] = []
    parser = _parser(rows)
    size = count = 0
    with opener() as stream:
        for block in chain(iter(partial(stream.read, _BLOCK_BYTES), b""), [b""]):
            size += len(block)
            check_bytes(size, grid.MAX_FILE_BYTES)
            try:
                parser.Parse(block, not block)
            except (expat.ExpatError, LookupError) as error:
                raise ValueError(f"its XML is damaged or cut short: {error}.") from None
            # The parser holds an unfinished tag or comment in memory, and scans it again with every block.
            if size - parser.CurrentByteIndex > 4 * grid.MAX_LINE_CHARS and block:
                raise ValueError(f"an XML tag is past the limit of {grid.MAX_LINE_CHARS:,} characters.")
            count += len(rows)
            check_rows(count)
            yield from rows
            rows.clear()


def xml_grids(opener: Opener) -> Iterator[Grid]:
    """A row's number is its line in the file."""
    next(_xml_rows(opener, 1), None)  # Refuses other XML now, while another sheet can still be taken.
    roles = {"time": 1, "id": 2, "x": 3, "y": 4}
    yield Grid([list(roles)], partial(_xml_rows, opener), roles=roles, records=True)


def _agent_rows(source: Grid, agents: dict[str, list[int]], width: int, first: int) -> Iterator[Row]:
    kinds: dict[str, str] = {}
    target = next(iter(agents.values()))
    getters = [(agent, itemgetter(*columns)) for agent, columns in agents.items()]
    for number, fields in source.rows(first):
        if isinstance(fields, list) and len(fields) == width:
            for agent, get in getters:
                name, x, y = get(fields)
                if name or x or y:
                    fields[target[0]] = _unique(kinds, agent, name)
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
