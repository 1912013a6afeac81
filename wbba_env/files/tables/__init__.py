"""From a file to named positions, one step a module.

containers   a file's sheets as rows of text, through text, workbook, geojson or sumo; foreign names the rest
sheets       which sheet holds the table
header       in which row it starts
columns      which columns hold position, id, tier and time, by positions and the words in headings
points       each row's values, through coordinates and numbers; other_rows are left out and counted
units        degrees or metres
"""
