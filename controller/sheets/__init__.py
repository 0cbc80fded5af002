"""Tables as spreadsheets and people write them, for the configuration and for topologies alike.

A file is first split into rows of text: CSV by `delimited`, a workbook by `workbook`. `tables` then
finds the header, which is the first row that has the required columns, and passes over titles,
totals and remarks. `headings` says which column a heading means, and in what unit. Cells stay text
until a caller asks for a column's quantities. Whatever had to be guessed becomes a warning.
`grids` gives the bare rows, for a table that has no such header.
"""
