"""The one reader behind every table: CSV, TSV, workbooks and DataFrames, as people save them."""
