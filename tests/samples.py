"""One small file of each kind that people really have, all of the made-up town or of the same few links."""

import io
import json
from functools import cache

import numpy as np
from scipy.io import savemat
from scipy.sparse import csc_array
from towns import SITES_DEG, SITES_M, USERS_DEG, USERS_M, lines, workbook, zipped

LOSSES_DB = {
    "macro": np.array([110.0, 165, 168]),
    "backhaul": np.array([100.0, 104]),
    "access": np.array([[120, 90, np.inf], [np.inf, 115, 92]]),
}


def _rows(table):
    return [line.split(",") for line in table.split()[1:]]


def _in_parts(degrees, side):
    minutes, hundredths = divmod(round(float(degrees) * 360_000), 6000)
    return f"{minutes // 60}°{minutes % 60:02}'{hundredths / 100:05.2f}\N{DOUBLE PRIME}{side}"


def _site_tables():
    metres = [(name, tier, int(x), int(y)) for name, tier, x, y in _rows(SITES_M)]
    degrees = _rows(SITES_DEG)
    numbered = ("0,200,90", "1,0,0", "2,-160,220")
    features = [
        {
            "type": "Feature",
            "properties": {"id": name},
            "geometry": {"type": "Point", "coordinates": [float(lon), float(lat)]},
        }
        for name, _, lat, lon in degrees
    ]
    shifted = (f"{name};{tier};{x + 1000:,};{y + 2000:,}".replace(",", ".") for name, tier, x, y in metres)
    sectors = (f"{name},{k + 1},{120 * k},{lat},{lon}" for name, _, lat, lon in degrees for k in range(3))
    in_parts = (f"{name},{tier},{_in_parts(lat, 'N')},{_in_parts(lon, 'E')}" for name, tier, lat, lon in degrees)
    return {
        "sites_m.csv": SITES_M,
        "sites_deg.csv": SITES_DEG,
        "sectors.csv": lines("site_id,sector,azimuth,lat,lon", *sectors),
        "unknown_id.csv": lines("bs,x_m,y_m", *numbered),
        "unknown_id_clean.csv": lines("bs_id,x_m,y_m", *numbered),
        "commented.csv": SITES_M + "# S3,small,45,-60\n",
        "blank_far.csv": SITES_DEG + "S9,small,,\n",
        "xy_degrees.csv": lines("X,Y,site_id", *(f"{x},{y},{name}" for name, _, y, x in degrees), "11.5,50.1,FAR"),
        "km.csv": lines("site_id,x,y", *(f"{n},{x / 1000:.3f},{y / 1000:.3f}" for n, _, x, y in metres), "FAR,2.5,1"),
        "dot_thousands.csv": lines("site_id;tier;x_m;y_m", *shifted),
        "zh.csv": lines("基站名称,经度,纬度", *(f"{name},{lon},{lat}" for name, _, lat, lon in degrees)),
        "dms.csv": lines("site_id,tier,lat,lon", *in_parts),
        "sites.geojson": json.dumps({"type": "FeatureCollection", "features": features}),
        "sites.zip": zipped({"sites.csv": SITES_M}),
        "hidden_sheet.xlsx": workbook({"old": SITES_M + "OLD,small,20,20", "current": SITES_M}, hidden=["old"]),
        "two_sheets.xlsx": workbook({"sites": SITES_M.replace("site_", ""), "users": USERS_M.replace("user_", "")}),
    }


def _user_tables():
    metres = _rows(USERS_M)
    degrees = _rows(USERS_DEG)
    served = (",".join([*user, *site[2:]]) for user, site in zip(degrees, _rows(SITES_DEG), strict=True))
    samples = (f"{t},{name},{int(x) + t},{y}" for t in range(3) for name, x, y in metres)
    return {
        "users_m.csv": USERS_M,
        "users_deg.csv": USERS_DEG,
        "trace.csv": lines("time,user_id,x_m,y_m", *samples),
        "drive.csv": lines("ue_id,ue_lat,ue_lon,site_lat,site_lon", *served),
        "units_row.csv": lines("user_id,x,y", ",m,m", *map(",".join, metres)),
        "sumo.csv": lines("timestep_time;vehicle_id;vehicle_x;vehicle_y", *(";".join(["0.00", *x]) for x in metres)),
        "spaces.txt": lines("# x y", *(f"{x} {y}" for _, x, y in metres)),
        "no_header.csv": lines(*(f"{lat},{lon}" for _, lat, lon in degrees)),
    }


def _npz(arrays):
    np.savez(content := io.BytesIO(), **arrays)
    return content.getvalue()


def _channel_files():
    gains = {link: 10 ** (-loss_db / 10) for link, loss_db in LOSSES_DB.items()}
    zeroed = np.nan_to_num(LOSSES_DB["access"], posinf=0)
    savemat(sparse := io.BytesIO(), LOSSES_DB | {"access": csc_array(zeroed)})
    amplifying = gains["access"].copy()
    amplifying[0, 0] = 3.2
    return {
        "links.npz": _npz(LOSSES_DB),
        "zero_db.npz": _npz(LOSSES_DB | {"access": zeroed}),
        "nan.npz": _npz(LOSSES_DB | {"access": np.where(zeroed, zeroed, np.nan)}),
        "sparse_db.mat": sparse.getvalue(),
        "mixed_units.npz": _npz(LOSSES_DB | {"backhaul": 1 / gains["backhaul"]}),
        "dark_user.npz": _npz(gains | {link: gains[link] * [1, 1, 0] for link in ("macro", "access")}),
        "above1.npz": _npz(gains | {"access": amplifying}),
    }


@cache
def _contents():
    return _site_tables() | _user_tables() | _channel_files()


def write_samples(folder):
    for name, content in _contents().items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
