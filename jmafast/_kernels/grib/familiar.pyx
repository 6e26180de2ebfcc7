"""From many small files to their entries in the index. It makes objects, so it holds the GIL."""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport int64_t
from libc.string cimport memcmp

from jmafast._kernels.common.core cimport View, reading
from jmafast._kernels.grib.records cimport Record

from jmafast._kernels.grib.scan import scan


cdef object UNKNOWN = object()


def familiar_entries(
    list files not None, Py_ssize_t first, wanted, int64_t most_fields, dict meanings not None,
    dict interval_at not None, dict sections not None, make_field, entry_type,
):
    """Take `(name, content)` pairs from `first` on, for as long as they hold nothing new.

    Such a file is sound, plain GRIB2 that gives at least one entry. Each of its wanted fields is
    operational, has no bitmap, and has a header that is in `meanings` but for its date.
    Each field gets a copy of its own packed data, and its sections are shared through `sections`.
    Returns the entries, the octets copied, and the position of the first file not taken.
    """
    cdef list entries = [], records, found
    cdef int64_t copied = 0, size
    cdef Py_ssize_t position
    cdef Record record
    cdef View view
    for position in range(first, len(files)):
        name, content = files[position]
        if not isinstance(content, memoryview):
            return entries, copied, position
        view = reading(content)
        if view.size < 8 or memcmp(view.data, b"GRIB", 4) or view.data[7] != 2:
            return entries, copied, position
        records, faults, count = scan(content, most_fields, False, wanted)
        found, size = [], 0
        for record in records if not faults and count <= most_fields else ():
            undated = record.undated(interval_at.get(record.product_template, 0))
            meaning, stamp = meanings.get(undated, UNKNOWN), record.reference_seconds
            if meaning is None:
                continue
            if meaning is UNKNOWN or stamp is None or record.is_test or record.bitmap is not None:
                return entries, copied, position
            key, start, end, reference, worst = meaning
            record.share_sections(sections)
            # The scan has checked that section 7 lies within the content.
            data = PyBytes_FromStringAndSize(
                <const char*>view.data + record.data_start, record.data_end - record.data_start
            )
            record.data_start, record.data_end = 0, record.data_end - record.data_start
            size += record.data_end
            field = make_field(name, data, record, 0, None, worst)
            members = end + stamp, start + stamp, reference + stamp, key, field, field
            found.append(tuple.__new__(entry_type, members))
        if not found:
            return entries, copied, position
        entries += found
        copied += size
    return entries, copied, len(files)
