"""One made-up town, and a reader of tables that a test writes."""

import io
import zipfile

import openpyxl

from wbba_env import Network

SITES_M = "site_id,tier,x_m,y_m\nT1,macro,0,0\nS1,small,200,90\nS2,small,-160,220\n"
SITES_DEG = "site_id,tier,lat,lon\nT1,macro,52,9\nS1,small,52.0008,9.0029\nS2,small,52.002,8.9977\n"
USERS_M = "user_id,x_m,y_m\nu1,195,85\nu2,-150,215\nu3,40,-60\n"
USERS_DEG = "user_id,lat,lon\nu1,52.00076,9.00284\nu2,52.00193,8.99782\nu3,51.99946,9.00058\n"
CELLS = ("T1", "S1", "S2")


def read(folder, sites, users=None, **settings):
    """The network of these contents, each text or bytes. The files' names give no hint of their format."""
    for name, content in (("sites", sites), ("users", users or "")):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Network.from_sites(folder / "sites", None if users is None else folder / "users", **settings)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(sheets, hidden=()):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "veryHidden" if name in hidden else "visible"
        for line in text.split():
            sheet.append([float(x) if x[-1].isdigit() and not x[0].isalpha() else x for x in line.split(",")])
    book.save(content := io.BytesIO())
    return content.getvalue()
