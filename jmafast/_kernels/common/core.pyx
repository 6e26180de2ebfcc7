"""Provides buffer access, window checks and CPU detection for all kernels."""

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport strchr, strstr

WIDEST = jf_path(JF_USE_AVX512)


cdef class View:
    """A contiguous buffer, held while the view lives. It is far cheaper than a typed memoryview."""

    def __dealloc__(self):
        if self.buffer.obj is not None:
            PyBuffer_Release(&self.buffer)


cdef View acquire(object source, int flags, const char* types):
    """Return a view of `source`, whose item type must be one of `types`, such as b"f4 f8"."""
    cdef View view = View.__new__(View)
    cdef char[3] name
    cdef const char* code
    PyObject_GetBuffer(source, &view.buffer, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    view.data = <uint8_t*>view.buffer.buf
    view.size = view.buffer.len
    view.itemsize = <int>view.buffer.itemsize
    if view.buffer.format[0] == b"=" and not flags and hasattr(source, "copy"):
        # NumPy uses this prefix for a misaligned array, such as one received over a cluster's
        # network. An array that is only read can be replaced by an aligned copy.
        PyBuffer_Release(&view.buffer)
        PyObject_GetBuffer(source.copy(), &view.buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
        view.data = <uint8_t*>view.buffer.buf
    code = view.buffer.format
    if code[0] == 0 or code[1] != 0:  # a prefix means another byte order, or misalignment
        view.kind = b"?"
    elif strchr(b"fd", code[0]):
        view.kind = b"f"
    elif strchr(b"bhilq", code[0]):
        view.kind = b"i"
    else:
        view.kind = b"u" if strchr(b"BHILQ", code[0]) else b"?"
    name[0], name[1], name[2] = view.kind, 48 + min(view.itemsize, 9), 0
    if not strstr(types, name):
        raise TypeError(f"expected items of type {types.decode()}, not {code.decode()!r}")
    view.count = view.size // view.itemsize
    return view


cdef View reading(object source, const char* types=b"u1"):
    return acquire(source, 0, types)


cdef View writing(object target, const char* types):
    return acquire(target, PyBUF_WRITABLE, types)


cdef int read_window(Window* window, object spec, int64_t points) except -1:
    """Check `spec`, which is `(stride, row, rows, column, columns)`, and store it in `window`.

    None selects the whole field as one row.
    """
    if spec is None:
        window[0] = Window(points, 0, 1, 0, points)
    else:
        window.stride, window.row, window.rows, window.column, window.columns = spec
        if not (
            0 < window.stride <= points
            and 0 <= window.row <= points
            and 0 < window.rows <= points // window.stride - window.row
            and 0 <= window.column <= window.stride
            and 0 < window.columns <= window.stride - window.column
        ):
            raise ValueError(f"window {spec} does not lie inside {points} points")
    return 0


cdef int set_window(Window* window, object spec, int64_t points, View out) except -1:
    """Call `read_window`, and check that `out` has one item for each cell of the window."""
    read_window(window, spec, points)
    if out.count != window.rows * window.columns:
        raise ValueError(f"out has {out.count} items, not {window.rows * window.columns}")
    return 0


cdef int check_indices(View indices, int64_t points, View out) except -1:
    cdef const int64_t* index = <const int64_t*>indices.data
    cdef int64_t i
    if out.count != indices.count:
        raise ValueError("indices and out differ in length")
    for i in range(indices.count):
        if not (index[i - 1] if i else 0) <= index[i] < points:
            raise IndexError("indices must ascend and lie inside the field")
    return 0


cdef int check_spans(View spans, int64_t rows, int64_t columns, View out) except -1:
    """Check that the spans (row, first column, columns) lie in the grid and exactly fill `out`."""
    cdef const int64_t* span = <const int64_t*>spans.data
    cdef int64_t total = 0, _
    for _ in range(spans.count // 3):
        if not (0 <= span[0] < rows and span[1] >= 0 and 0 <= span[2] <= columns - span[1]):
            raise ValueError("a span lies outside the grid")
        total += span[2]
        span += 3
    if total != out.count:
        raise ValueError(f"out has {out.count} items, not {total}")
    return 0
