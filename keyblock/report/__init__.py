"""report.html: one file that opens offline.

To add to it, pass `Section`s built from markup.py and charts.py, and `Colouring`s or `FaceMap`s from
colouring.py, to `page.write_report`. What every report of a result should hold belongs in sections.py.
"""
