"""Adding rows to a CSV or Parquet table of points or areas.

`append` leads the work. `csv_tail` and `parquet_tail` read and encode the end of a table, `merge`
puts the new rows among the stored ones, `state` remembers what the rows came from, and `journal`
changes the files so that a kill loses nothing.
"""
