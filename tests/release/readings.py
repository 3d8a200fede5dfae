"""Every reading by its name. A release pins those that there were in its time."""

from contextlib import chdir

from tests.release import coast_reading, loops, reading

COAST = "coast"  # the folder of that market's files


def _in_the_coast_folder(read):
    def there():
        with chdir(COAST):
            return read()

    return there


READINGS = reading.READINGS | {
    f"{COAST}: {name}": _in_the_coast_folder(read)
    for name, read in (coast_reading.READINGS | loops.READINGS).items()
}
