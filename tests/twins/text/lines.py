"""The lines of a CSV file, from JSON arrays of times and of rows."""

import json


def join(times, rows):
    cells = json.loads(rows, parse_float=str, parse_int=str)  # the digits stay as they were written
    lines = (
        ",".join([time.replace("T", " "), *(cell or "" for cell in row)])
        for time, row in zip(json.loads(times), cells, strict=True)
    )
    return "".join(f"{line}\n" for line in lines).encode()
