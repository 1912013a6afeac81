"""Networks on the sites of a file."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path

from wbba_env.checks import check_seed
from wbba_env.files.sites.reading import read_deployment
from wbba_env.files.tables.request import Request
from wbba_env.model.cells import AS_CONFIGURED, check_cells
from wbba_env.model.config import ConfigLike, check_config
from wbba_env.model.layouts import LayoutLike, check_layout
from wbba_env.model.links.channel import ChannelLike, check_channel
from wbba_env.model.network import FilePath, Network, draw_users, shadowed
from wbba_env.model.origin import Origin


class FixedSites:
    """A `NetworkGenerator` on the sites of a file. Each seed draws the shadowing, and the users unless they are listed.

    The network is the site ``macro`` with the other sites and the users within ``config.radius_m`` of it.
    By default, columns, sheets, units and the encoding are detected. Where the file leaves a doubt, the error names a
    flag, and the argument of that name settles it.

    Args:
        sites: the file of sites: text such as CSV, a workbook or GeoJSON, which may be packed.
        users: such a file of users, or a trace. By default, users are drawn.
        macro: any id of the macro's mast. Without it, a tier column must call one site a macro.
        config: a `RadioConfig`, or a dictionary of the settings that differ from the paper's, which are the default.
        num_users: how many users are drawn without a users file; 100 by default.
        layout: where users are drawn: ``uniform`` (the default), ``hotspot``, or a `Hotspots` or its dictionary.
        channel: ``"38.901"`` or a `ChannelModel` of your own. By default, the intercepts and slopes of ``config``.
        encoding: the code page of text that is not Unicode.
        merge_m: rows this close are one mast; 1 m by default.
        site_columns: from ``lat``, ``lon``, ``x``, ``y``, ``id`` or ``tier`` to a heading, to a position from 1,
            or to None for no column. ``wired`` names a column that says yes for each small cell with wired
            backhaul, in place of ``config.num_wired_cells``; it is read only if it is named.
        user_columns: the same, with ``time`` in place of ``tier``. With ``id`` as ``wide``, each pair of coordinate
            columns is a user. With ``time`` as ``rows``, a user's rows are one second apart.
        site_sheet: a workbook's sheet or a zip file's member, by name or by position from 1.
        user_sheet: the same for the users.
        macro_tiers: the words of the tier column that mean a macro; all others then mean a small cell.
        length_unit: that of x and y: ``m``, ``km``, ``cm``, ``mm``, ``ft``, ``yd``, ``mi`` or ``deg``; or a pair,
            for the sites and the users.
        decimal: the decimal mark of x and y, ``.`` or ``,``.
        skip_bad: leave out and count rows with a fault. By default, the first is an error.
        time: the instant of a trace, as the file writes it; by default the first with a user in the cell.
        time_unit: that of times which are numbers: ``ns``, ``us``, ``ms``, ``s``, ``min``, ``h`` or ``d``;
            by default the heading's, or seconds.

    Attributes:
        report: the sheet, columns and unit that were read, and the rows that were used, merged and left out.
    """

    _cells = AS_CONFIGURED  # Also for pickles of release 0.1.

    def __init__(
        self,
        sites: FilePath,
        users: FilePath | None = None,
        macro: str | int | None = None,
        *,
        config: ConfigLike | None = None,
        num_users: int | None = None,
        layout: LayoutLike = "uniform",
        channel: ChannelLike | None = None,
        encoding: str | None = None,
        merge_m: float | None = None,
        site_columns: Mapping[str, str | int | None] | None = None,
        user_columns: Mapping[str, str | int | None] | None = None,
        site_sheet: str | int | None = None,
        user_sheet: str | int | None = None,
        macro_tiers: Collection[str] | None = None,
        length_unit: str | tuple[str, str] | None = None,
        decimal: str | None = None,
        skip_bad: bool = False,
        time: str | float | None = None,
        time_unit: str | None = None,
    ) -> None:
        if users is not None and (num_users is not None or layout != "uniform"):
            raise ValueError("num_users and layout describe drawn users; leave them out with a users file.")
        if users is None and any(value is not None for value in (user_columns, user_sheet, time, time_unit)):
            raise ValueError("user_columns, user_sheet, time and time_unit describe a users file; give one.")
        self.config = check_config(config)
        self._layout = check_layout(layout)
        self._num_users = 100 if num_users is None else num_users
        shared = (encoding, decimal, skip_bad)
        request = Request(Path(sites), "site", site_columns or {}, site_sheet, *shared)
        if request.columns.get("wired") and self.config.num_wired_cells:
            raise ValueError("--site-columns wired= and --num-wired-cells both say which cells are wired; give one.")
        self._deployment = read_deployment(
            request,
            None if users is None else Request(Path(users), "user", user_columns or {}, user_sheet, *shared, time_unit),
            self.config,
            macro=macro,
            macro_tiers=macro_tiers,
            merge_m=merge_m,
            length_unit=length_unit,
            time=time,
        )
        count = len(self._deployment.cell_xy)
        if self._deployment.wired:
            self._cells = AS_CONFIGURED.changed(self.config, count, None, self._deployment.wired)
        check_cells(self._num_users, count, self.config, self._cells)
        self.report = self._deployment.report
        instant = self._deployment.users.instant if self._deployment.users else None
        self._origin = Origin(self.report, check_channel(channel, self.config), instant)
        logging.getLogger("wbba_env").info(self.report)

    def __call__(self, seed: int) -> Network:
        users = self._deployment.users
        cell_xy = self._deployment.cell_xy.copy()
        if users is None:
            user_xy = draw_users(self.config, cell_xy, self._num_users, self._layout, check_seed(seed))
        else:
            user_xy = users.xy.copy()
        ids = (self._deployment.cell_ids, None if users is None else users.ids)
        return shadowed(self.config, cell_xy, user_xy, seed, ids, self._origin, self._cells)
