"""Feeds a formula's loop with blocks of its arrays."""

from libc.stdint cimport int64_t

from jmafast._kernels.common.core cimport View, reading, writing


cdef enum:
    MOST = 12  # arrays of one formula


cdef int drive(Loop loop, tuple formula, inputs, outputs) except -1:
    """`formula` is (number, inputs, outputs). All are float64; an input may be a single item."""
    cdef int number = formula[0], given = len(inputs), total = given + len(outputs), k, i
    cdef double[MOST][BLOCK] repeated
    cdef double* columns[MOST]
    cdef int[MOST] step
    cdef View view
    if (given, total - given) != formula[1:]:
        raise TypeError(f"the formula has {formula[1]} inputs and {formula[2]} outputs")
    views = [reading(x, b"f8") for x in inputs] + [writing(x, b"f8") for x in outputs]
    cdef int64_t left = (<View>views[total - 1]).count
    for k in range(total):
        view = views[k]
        if view.count == left:
            columns[k], step[k] = <double*>view.data, BLOCK
        elif view.count == 1 and k < given:
            columns[k], step[k] = repeated[k], 0
            for i in range(BLOCK):
                repeated[k][i] = (<double*>view.data)[0]
        else:
            raise ValueError("the arrays differ in length")
    with nogil:
        while left > BLOCK:
            loop(number, columns, BLOCK)
            left -= BLOCK
            for k in range(total):
                columns[k] += step[k]
        loop(number, columns, <int>left)
    return 0
