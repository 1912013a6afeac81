"""Formats that are not read, each with a way to convert it."""

import re

GDAL = "convert it with GDAL: ogr2ogr -f GeoJSON -t_srs EPSG:4326 points.geojson FILE"
_SPREADSHEET = "open it in a spreadsheet program and save it as .xlsx or CSV"
_UNPACK = "unpack it, or pack it again as .zip"

# A pattern in a file's first characters, what the file is, and what to do.
BY_START = (
    (r"\A\xd0\xcf\x11\xe0", "an old .xls or a protected workbook", _SPREADSHEET),
    (r"\A\x00\x00\x27\x0a", "a shapefile", GDAL),
    (r"\ASQLite format 3", "a GeoPackage or another SQLite database", GDAL),
    (r'\A\s*\{(?s:.*)"(esriGeometry\w+|spatialReference)"', "Esri JSON", GDAL),
    (r"\APAR1", "a Parquet file", "convert it with pandas.read_parquet(FILE).to_csv('table.csv')"),
    (r"\A(MATLAB \d\.\d MAT|\x89HDF|\x93NUMPY)", "an array file", "give links to --channels, and positions as CSV"),
    (r"\A%PDF", "a PDF document", "copy its table into a spreadsheet and save that as CSV"),
    (r"\A(7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar)", "a 7z, RAR, Zstandard or tar archive", _UNPACK),
    (r"\A\s*<(?s:.*)(?<=<)(\w+:)?kml\b", "KML", GDAL),
    (r"\A\s*<(?s:.*)(?<=<)gpx\b", "GPX", f"{GDAL} track_points (or waypoints)"),
    (r"\A\s*<(?is:.*(?<=<)(html|table|Workbook)\b)", "a web page or an XML spreadsheet", _SPREADSHEET),
    (
        r"(?m)^\s*\$(node_\(\d+\) set [XYZ]_|ns_ at )",
        "an ns-2 mobility script",
        "give the SUMO --fcd-output that it was exported from, or write its positions as CSV under time, id, x_m, y_m",
    ),
)
# The same for the name of a member of a zip file.
BY_MEMBER = (
    (r"(?i)\.kml$", "KMZ, or zipped KML", GDAL),
    (r"(?i)\.shp$", "a zipped shapefile", f"unpack it and {GDAL}"),
    (r"^content\.xml$", "an OpenDocument file", _SPREADSHEET),
    (r"^xl/workbook\.bin$|^Index/Document\.iwa$", "an .xlsb or a Numbers workbook", _SPREADSHEET),
    (r"\.npy$", "an array file", "give links to --channels, and positions as CSV"),
)


def refuse_foreign(formats: tuple[tuple[str, str, str], ...], *texts: str) -> None:
    for pattern, name, remedy in formats:
        if any(re.search(pattern, text) for text in texts):
            raise ValueError(f"it is {name}, which is not read; {remedy}.")
