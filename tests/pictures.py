"""The sunshine files that the tests of pictures draw."""

from jmafast import testing

WINDOW = (1440, 1700, 60, 80)  # 35.5 to 36 N, 139.25 to 140.25 E
NAME = "sunshine_duration"


def sunshine(time="2024-03-26T03:00", duration=1800, **options):
    return testing.sunshine(time, duration=duration, window=WINDOW, **options)


def write_hours(folder):
    """Write thirteen hourly files, from 00:00 to 13:00 UTC without 03:00."""
    for hour in {*range(14)} - {3}:
        sunshine(f"2024-03-26T{hour:02}:00", 120 * hour).write(folder)
    return folder
