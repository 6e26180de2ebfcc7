"""Feeds a formula's loop with blocks of its arrays."""

from libc.stdint cimport int64_t

from jmafast._kernels.common.core cimport View, reading, writing


cdef enum:
    MAX_ARRAYS = 12  # the most arrays that one formula has


cdef int drive(Loop loop, tuple formula, inputs, outputs) except -1:
    """Run a formula's loop over its arrays, a block at a time.

    `formula` is (its number, the count of inputs, the count of outputs). All arrays are float64,
    and an input may be a single item.
    """
    cdef int number = formula[0], given = len(inputs), total = given + len(outputs), k, i
    cdef double[MAX_ARRAYS][BLOCK] repeated
    cdef double* columns[MAX_ARRAYS]
    cdef int[MAX_ARRAYS] step
    cdef View view
    if (given, total - given) != formula[1:]:
        raise TypeError(f"the formula has {formula[1]} inputs and {formula[2]} outputs")
    views = [reading(x, b"f8") for x in inputs] + [writing(x, b"f8") for x in outputs]
    cdef int64_t remaining = (<View>views[total - 1]).count
    for k in range(total):
        view = views[k]
        if view.count == remaining:
            columns[k], step[k] = <double*>view.data, BLOCK
        elif view.count == 1 and k < given:
            columns[k], step[k] = repeated[k], 0
            for i in range(BLOCK):
                repeated[k][i] = (<double*>view.data)[0]
        else:
            raise ValueError("the arrays differ in length")
    with nogil:
        while remaining > BLOCK:
            loop(number, columns, BLOCK)
            remaining -= BLOCK
            for k in range(total):
                columns[k] += step[k]
        loop(number, columns, <int>remaining)
    return 0
