"""Per-cell sums, counts and extremes over many fields.

A "step" is the difference between a cell's total and that of the cell to its left. A run changes
only the steps at its two ends, so adding a field costs time in proportion to its runs. A running
sum along each row then gives the totals. Steps are integers, so the result is exact in any order,
and a field can be subtracted from a moving total again.

For extremes, each level has a "grade": its uint8 rank among the possible values, or 0 if it is
missing. One row at a time is expanded to grades and compared with the highest so far. The lowest
grade, such as no rain, is left out, because every cell that has a count has at least that grade.
Fields of other packings are added as values, in two doubles for each cell.

A `reach` (int64) holds two column numbers for each row of steps. Steps and totals can be nonzero
only from the first column up to the second, so the passes over a grid skip the other cells.

A "stretch" is `STRETCH_CELLS` cells of a row, counted from its left. `touched` (uint8) has an item
for each stretch and one more for each row, and marks the stretches in which a step was written.
"""

from libc.math cimport NAN
from libc.stdint cimport (
    INT32_MAX,
    INT32_MIN,
    INT64_MIN,
    int32_t,
    int64_t,
    uint8_t,
    uint16_t,
    uint32_t,
    uint64_t,
)
from libc.string cimport memcpy, memset

from jmafast._kernels.common.core cimport (
    JF_USE_AVX2,
    Fault,
    View,
    Window,
    jf_prefetch,
    read_window,
    reading,
    status,
    writing,
)
from jmafast._kernels.grib.runs cimport Cursor, RunParser, find_run, next_runs, open_cursor


cdef extern from "value_sums.h" nogil:
    void jf_add_values_portable(const double*, double*, double*, int32_t*, int64_t)
    void jf_add_values_avx2(const double*, double*, double*, int32_t*, int64_t)


cdef enum:
    AHEAD = 64  # how many runs ahead to prefetch
    GROUP = 8  # runs that are added for each prefetch
    STORE = 16  # octets that are written for a run, however short it is
    GAP = 128  # a longer run with nothing to raise is quicker to skip than to compare
    BLOCK = 8  # steps that are tested for zero together
    CACHE_LINE = 64  # octets
    STRETCH_BITS = 4
    STRETCH = 1 << STRETCH_BITS

STRETCH_CELLS = STRETCH


# What `grade_segment` writes for a run of one level.
cdef struct Stamp:
    uint8_t[STORE] octets  # copies of the grade, or zeros for grades 0 and 1
    int64_t longest  # a longer run needs more work than writing `octets`; 0 if the level is missing


cdef struct Target:
    const uint64_t* weights  # by level; unsigned, because a step may overflow but a total not
    uint64_t* steps
    const int32_t* ranks  # by level; INT32_MIN is missing
    int32_t* best  # NULL if not wanted
    int64_t* reach  # NULL if not wanted
    uint8_t* touched  # NULL if not wanted
    # If `line` is set, the kernel uses the next members instead of those above.
    uint8_t* line  # room for one row of the window and STORE more octets
    const Stamp* stamps  # by level
    uint8_t* top
    uint16_t* tally  # steps of the count, modulo 2**16
    int64_t stride, row, column  # where the window's first cell lies
    int64_t down, across  # how many cells of the window one point of the field covers


cdef inline int64_t marks_per_row(int64_t stride) noexcept nogil:
    return (stride + STRETCH - 1) // STRETCH + 1


cdef inline void add_segment(
    const RunParser* r, int first, int last, int64_t start, int64_t stop, int64_t shift,
    int64_t row, const Target* t,
) noexcept nogil:
    """Add runs `first` to `last`, cut to the points from `start` up to `stop` of one row."""
    cdef const uint64_t* weights = t.weights
    cdef const uint32_t* starts = &r.starts[0]
    cdef const uint32_t* levels = &r.levels[0]
    cdef uint64_t* steps = t.steps
    cdef uint64_t weight, previous = weights[levels[first]]
    cdef int64_t i, k, low, high, count = r.count
    cdef size_t origin = <size_t>steps + 8 * <size_t>shift  # point 0, perhaps outside `steps`
    cdef int64_t left = row * t.stride - shift  # the point that would fall in column 0
    cdef int32_t rank
    cdef uint8_t* marks
    if first == last and not previous and not t.best:
        return
    if t.reach:
        low = start if previous or first == last else starts[first + 1]
        high = stop if weights[levels[last]] or first == last else starts[last]
        t.reach[2 * row] = min(t.reach[2 * row], low - left)
        t.reach[2 * row + 1] = max(t.reach[2 * row + 1], min(high + 1 - left, t.stride))
    # A step of zero is not written, so that the pages over the sea are never touched.
    if previous:
        steps[start + shift] += previous
    k = first + 1
    while k + GROUP <= last + 1:
        # Land comes in short stretches, which the CPU's own prefetcher does not follow.
        jf_prefetch(origin + 8 * <size_t>starts[min(k + AHEAD, count)])
        for i in range(GROUP):
            weight = weights[levels[k + i]]
            (<uint64_t*>(origin + 8 * <size_t>starts[k + i]))[0] += weight - previous
            previous = weight
        k += GROUP
    for i in range(k, last + 1):
        weight = weights[levels[i]]
        steps[starts[i] + shift] += weight - previous
        previous = weight
    if previous and stop - left < t.stride:
        steps[stop + shift] -= previous
    if t.touched:
        # These points lie from `start` to `stop`, so their columns are from 0 to `stride`.
        marks = t.touched + row * marks_per_row(t.stride)
        if weights[levels[first]]:
            marks[(start - left) >> STRETCH_BITS] = 1
        for k in range(first + 1, last + 1):
            marks[(starts[k] - left) >> STRETCH_BITS] = 1
        if previous:
            marks[(stop - left) >> STRETCH_BITS] = 1
    if t.best:
        for k in range(first, last + 1):
            rank = t.ranks[levels[k]]
            if rank != INT32_MIN:
                low, high = starts[k], starts[k + 1]
                for i in range(max(start, low), min(stop, high)):
                    t.best[i + shift] = max(t.best[i + shift], rank)


cdef inline void count_cells(
    const Target* t, int64_t row, int64_t low, int64_t high, int change
) noexcept nogil:
    """Change the count of the output's cells from `low` up to `high`, which are all in `row`."""
    t.tally[low] += change
    if high < (row + 1) * t.stride:
        t.tally[high] -= change


cdef inline void merge_line(uint8_t* line, uint8_t* top, int64_t count) noexcept nogil:
    """Raise `top` to `line`, and clear `line`. Compilers vectorise this on every CPU."""
    cdef int64_t i
    for i in range(count):
        top[i] = max(top[i], line[i])
        line[i] = 0


cdef inline void grade_segment(
    const RunParser* r, int first, int last, int64_t start, int64_t stop, int64_t shift,
    int64_t row, const Target* t,
) noexcept nogil:
    """Expand the runs into `line` first. Raising `top` run by run would wait on recent stores.

    `line` holds zeros before and after, so a long run with nothing to raise needs no filling.
    """
    cdef const Stamp* stamps = t.stamps
    cdef const Stamp* stamp
    cdef const uint32_t* starts = &r.starts[0]
    cdef const uint32_t* levels = &r.levels[0]
    cdef uint8_t* line = t.line
    cdef int64_t k, low, high, begin
    if not stamps[levels[first]].longest:
        first += 1
        start = starts[first]
    if first <= last and not stamps[levels[last]].longest:
        stop = starts[last]
        last -= 1
    if first > last:
        return
    # The whole segment is counted here, and the loop takes the missing runs out again.
    count_cells(t, row, start + shift, stop + shift, 1)
    begin = low = start
    # `begin`, `low` and `high` lie from `start` to `stop`, which are at most a row apart.
    for k in range(first, last + 1):
        high, stamp = min(<int64_t>starts[k + 1], stop), stamps + levels[k]
        memcpy(line + (low - begin), stamp.octets, STORE)
        if high - low > stamp.longest:
            if stamp.octets[0]:
                memset(line + (low - begin), stamp.octets[0], high - low)
            else:
                if not stamp.longest:
                    count_cells(t, row, low + shift, high + shift, -1)
                if high - low > GAP:
                    # Rounding up is safe: the cells beyond `low` are in this run, and zero.
                    merge_line(line, t.top + (begin + shift),
                               (low - begin + STORE - 1) // STORE * STORE)
                    begin = high
        low = high
    memset(line + (stop - begin), 0, STORE)
    merge_line(line, t.top + (begin + shift), stop - begin)


cdef bint add_window(RunParser* r, const Window* w, const Target* t, Fault* fault) noexcept nogil:
    """Add a window, measured in output cells. One point covers `down` by `across` of them."""
    cdef int64_t stride = w.stride // t.across, row = w.row // t.down
    cdef int64_t bottom = w.row + w.rows, right = w.column + w.columns
    cdef int64_t west = w.column // t.across, east = (right + t.across - 1) // t.across
    cdef int64_t origin = row * stride, at = origin + west, stop, low, high, shift, y, to
    cdef RunParser wide  # a segment's runs, stretched to the output's columns
    cdef const RunParser* runs = r
    cdef int first, last, k, one, other
    while not r.finished:
        if not next_runs(r, fault):
            return False
        last = 0
        while w.rows and w.columns and row * t.down < bottom and at < r.starts[r.count]:
            stop = min(origin + east, <int64_t>r.starts[r.count])
            first = find_run(r, last, at)
            last = find_run(r, first, stop - 1)
            one, other, low, high, shift = first, last, at, stop, t.column - w.column - origin
            if t.across > 1:
                runs, one, other, shift = &wide, 0, last - first, t.column - w.column
                low = max((at - origin) * t.across, w.column)
                high = min((stop - origin) * t.across, right)
                wide.count = other + 1
                for k in range(wide.count):
                    wide.starts[k] = <uint32_t>((r.starts[first + k] - origin) * t.across)
                    wide.levels[k] = r.levels[first + k]
                wide.starts[0], wide.starts[wide.count] = <uint32_t>low, <uint32_t>high
            for y in range(max(row * t.down, w.row), min((row + 1) * t.down, bottom)):
                to = t.row + y - w.row
                if t.line:
                    grade_segment(runs, one, other, low, high, shift + to * t.stride, to, t)
                else:
                    add_segment(runs, one, other, low, high, shift + to * t.stride, to, t)
            at = stop
            if at == origin + east:
                row += 1
                origin += stride
                at = origin + west
    return True


cdef int set_target(
    Target* t, Window* w, window, place, zoom, const RunParser* r, int64_t cells, int64_t levels
) except -1:
    memset(t, 0, sizeof(Target))
    t.stride, t.row, t.column = place
    t.down, t.across = zoom
    if not (0 < t.down < 2**15 and 0 < t.across < 2**15):
        raise ValueError("the zoom is impossible")
    read_window(w, window, r.total * t.down * t.across)
    if not (
        0 < t.stride <= cells
        and 0 <= t.column <= t.stride - w.columns
        and 0 <= t.row <= cells // t.stride - w.rows
        and w.stride <= INT32_MAX
        and w.stride % t.across == 0
        and levels > r.highest
    ):
        raise ValueError("the window does not fit its place, or the levels are too few")
    return 0


cdef int64_t* reach_of(View reach, int64_t cells, int64_t stride) except NULL:
    if stride <= 0 or not reach.count or reach.count != 2 * (cells // stride):
        raise ValueError("the reach must have two columns for each row")
    return <int64_t*>reach.data


cdef int check_marks(View marks, int64_t cells, int64_t stride) except -1:
    if marks.count != cells // stride * marks_per_row(stride):
        raise ValueError("each row needs an item for each of its stretches, and one more")
    return 0


def add_runs(
    section5, data, mask, window, place, weights, steps, int simd, ranks=None, best=None,
    reach=None, zoom=(1, 1), touched=None,
):
    """Add `weights[level]` (int64) of a window to `steps`, and raise `best` to `ranks[level]`.

    `place` is `(stride, row, column)`: the outputs' row length, and where the window goes.
    The window is cut from the field with each point repeated `zoom` times, down and across.
    `reach` is widened to hold what was added, and `touched` is marked. After a fault, the outputs
    hold part of the field.
    """
    cdef View by_level = reading(weights, b"i8"), sums = writing(steps, b"i8")
    cdef View order, highest, ends, marks
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef Window w
    cdef Target t
    cdef bint ok
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    set_target(&t, &w, window, place, zoom, &c.runs, sums.count, by_level.count)
    t.weights, t.steps = <uint64_t*>by_level.data, <uint64_t*>sums.data
    if reach is not None:
        ends = writing(reach, b"i8")
        t.reach = reach_of(ends, sums.count, t.stride)
    if touched is not None:
        marks = writing(touched, b"u1")
        check_marks(marks, sums.count, t.stride)
        t.touched = marks.data
    if best is not None:
        order, highest = reading(ranks, b"i4"), writing(best, b"i4")
        if order.count != by_level.count or highest.count != sums.count:
            raise ValueError("ranks and best must be as long as weights and steps")
        t.ranks, t.best = <int32_t*>order.data, <int32_t*>highest.data
    with nogil:
        ok = add_window(&c.runs, &w, &t, &c.fault)
    return status(ok, &c.fault)


def add_grades(section5, data, mask, window, place, grades, top, tally, int simd, zoom=(1, 1)):
    """Raise `top` to `grades[level]` (uint8) where that is above 1, and count where it is not 0.

    `tally` (uint16) holds the steps of the count. The other arguments are those of `add_runs`.
    """
    cdef View by_level = reading(grades, b"u1"), highest = writing(top, b"u1")
    cdef View counts = writing(tally, b"u2"), line, room
    cdef Cursor c = Cursor.__new__(Cursor)
    cdef Window w
    cdef Target t
    cdef bint ok
    cdef Stamp* stamps
    cdef int64_t level
    cdef uint8_t grade
    if counts.count != highest.count:
        raise ValueError("the arrays differ in length")
    if not open_cursor(c, section5, data, mask, simd):
        return status(False, &c.fault)
    set_target(&t, &w, window, place, zoom, &c.runs, highest.count, by_level.count)
    line = writing(bytearray(w.columns + STORE), b"u1")
    room = writing(bytearray((c.runs.highest + 1) * sizeof(Stamp)), b"u1")
    stamps = <Stamp*>room.data
    for level in range(c.runs.highest + 1):
        grade = by_level.data[level]
        memset(stamps[level].octets, grade if grade > 1 else 0, STORE)
        stamps[level].longest = STORE if grade > 1 else GAP if grade else 0
    t.line, t.stamps = line.data, stamps
    t.top, t.tally = highest.data, <uint16_t*>counts.data
    with nogil:
        ok = add_window(&c.runs, &w, &t, &c.fault)
    return status(ok, &c.fault)


def read_grades(top, tally, int64_t stride, table, int64_t least, values, counts):
    """Sum the steps in `tally` along each row into `counts`, and look up the grades in `table`.

    `values` gets `table[max(top, 1)]` (of 256 items), or NaN where the count is below `least`.
    `counts` must hold zeros, because zeros are not written.
    """
    cdef View grades = reading(top, b"u1"), seen = reading(tally, b"u2")
    cdef View by_grade = reading(table, b"f8")
    cdef View out = writing(values, b"f8"), numbers = writing(counts, b"i4")
    cdef const uint8_t* grade = grades.data
    cdef const uint16_t* step = <const uint16_t*>seen.data
    cdef const double* meaning = <const double*>by_grade.data
    cdef double* value = <double*>out.data
    cdef int32_t* number = <int32_t*>numbers.data
    cdef int64_t row, i
    cdef uint16_t count
    if not grades.count == seen.count == out.count == numbers.count or by_grade.count != 256:
        raise ValueError("the arrays differ in length, or the table has not 256 values")
    if stride <= 0 or grades.count % stride:
        raise ValueError("the arrays do not hold whole rows")
    with nogil:
        for row in range(grades.count // stride):
            count = 0
            for i in range(row * stride, (row + 1) * stride):
                count += step[i]
                value[i] = NAN
                if count:
                    number[i] = count
                    if count >= least:
                        value[i] = meaning[max(grade[i], 1)]


cdef inline bint all_zero(const uint64_t* step) noexcept nogil:
    cdef uint64_t bits = 0
    cdef int i
    for i in range(BLOCK):
        bits |= step[i]
    return not bits


cdef inline void integrate_row(
    const uint64_t* step, const uint64_t* other, int64_t length, int count_bits, double divisor,
    int64_t least, double* value, int32_t* number,
) noexcept nogil:
    cdef uint64_t total = 0, low_bits = (<uint64_t>1 << count_bits) - 1
    cdef int64_t i = 0, k, count
    cdef double same
    while i < length:
        if i + BLOCK <= length and all_zero(step + i) and (not other or all_zero(other + i)):
            count = total & low_bits
            same = (<int64_t>total >> count_bits) / divisor if count >= least else NAN
            for k in range(BLOCK):
                value[i + k] = same
            if count:
                for k in range(BLOCK):
                    number[i + k] = <int32_t>count
        else:
            for k in range(i, min(i + BLOCK, length)):
                total += step[k] + (other[k] if other else 0)
                count = total & low_bits
                number[k] = <int32_t>count
                value[k] = (<int64_t>total >> count_bits) / divisor if count >= least else NAN
        i += BLOCK


def integrate(
    steps, more, int64_t stride, int count_bits, double divisor, int64_t least, sums, counts,
    reach=None,
):
    """Sum `steps`, and `more` unless None, along each row.

    The lowest `count_bits` bits of a total are the count, and the other bits are the sum. `sums`
    gets the sum divided by `divisor`, or NaN where the count is below `least`. `counts` must hold
    zeros, because most zeros are not written. If `reach` is given, it must cover both `steps` and
    `more`, which are then cleared for another period.
    """
    cdef bint clears = reach is not None
    cdef View source = writing(steps, b"i8") if clears else reading(steps, b"i8"), second = source
    cdef View values = writing(sums, b"f8"), numbers = writing(counts, b"i4"), ends
    cdef uint64_t* step = <uint64_t*>source.data
    cdef uint64_t* other = NULL
    cdef double* value = <double*>values.data
    cdef const int64_t* bounds = NULL
    cdef int64_t row, i, at, low = 0, high = stride
    if more is not None:
        second = writing(more, b"i8") if clears else reading(more, b"i8")
        other = <uint64_t*>second.data
    if not (source.count == second.count == values.count == numbers.count
            and stride > 0 and 0 < count_bits < 32):
        raise ValueError("the arrays differ in length, or the layout is impossible")
    if clears:
        ends = reading(reach, b"i8")
        bounds = reach_of(ends, source.count, stride)
    least = max(least, 1)
    with nogil:
        for row in range(source.count // stride):
            if clears:
                low = min(max(bounds[2 * row], 0), stride)
                high = min(max(bounds[2 * row + 1], low), stride)
            at = row * stride + low
            for i in range(row * stride, at):
                value[i] = NAN
            integrate_row(step + at, other + at if other else NULL, high - low, count_bits,
                          divisor, least, value + at, <int32_t*>numbers.data + at)
            for i in range(row * stride + high, (row + 1) * stride):
                value[i] = NAN
            if clears:
                memset(step + at, 0, 8 * (high - low))
                if other:
                    memset(other + at, 0, 8 * (high - low))


cdef int check_score(int count_bits, int order_bits, int sign) except -1:
    if not (0 < count_bits < 32 and 0 < order_bits < 30 and sign * sign == 1):
        raise ValueError("the layout of a score is impossible")
    return 0


def raise_scores(
    steps, reach, int64_t stride, layout, int64_t order, int64_t least, scores, touched,
    carried,
):
    """Sum `steps` along each row, and raise `scores` (int64) where the count reaches `least`.

    `layout` is `(count_bits, order_bits, sign)`. From its high bits down, a score is 2**62 plus
    the sum times `sign`, the complement of `order`, and the count. The highest score is
    therefore that of the most extreme sum, and of the earliest among equal sums. 0 means no score.

    `carried` (int64, in the shape of `touched`) holds the total before each stretch at the last
    call, or zeros. A stretch that has the same total before it and is not `touched` has the same
    totals as then, and is skipped. So if `order` or `least` has fallen since the last call, every
    stretch must be marked. The marks are cleared.
    """
    cdef View source = reading(steps, b"i8"), out = writing(scores, b"i8")
    cdef View ends = reading(reach, b"i8")
    cdef const int64_t* bounds = reach_of(ends, source.count, stride)
    cdef const uint64_t* step
    cdef View marks = writing(touched, b"u1"), carries = writing(carried, b"i8")
    check_marks(marks, source.count, stride)
    check_marks(carries, source.count, stride)
    cdef size_t below
    cdef uint8_t* mark
    cdef uint64_t* carry
    cdef uint64_t* best
    cdef int count_bits, order_bits, sign
    count_bits, order_bits, sign = layout
    check_score(count_bits, order_bits, sign)
    if source.count != out.count or least < 1 or not 0 <= order < 1 << order_bits:
        raise ValueError("the arrays differ in length, or least or order is impossible")
    cdef uint64_t low_bits = (<uint64_t>1 << count_bits) - 1, total, count, score
    cdef uint64_t factor = <uint64_t><int64_t>sign << order_bits
    cdef uint64_t base = (<uint64_t>1 << 62) + (<uint64_t>((1 << order_bits) - 1 - order)
                                                << count_bits)
    cdef int64_t row, stretch, k, high
    with nogil:
        for row in range(source.count // stride):
            step = <const uint64_t*>source.data + row * stride
            best = <uint64_t*>out.data + row * stride
            mark = marks.data + row * marks_per_row(stride)
            carry = <uint64_t*>carries.data + row * marks_per_row(stride)
            stretch = min(max(bounds[2 * row], 0), stride) >> STRETCH_BITS
            high, total = min(bounds[2 * row + 1], stride), 0
            # A stretch that begins before `stride` is never the last item of the row's marks.
            while stretch * STRETCH < high:
                if mark[stretch] or carry[stretch] != total:
                    mark[stretch], carry[stretch] = 0, total
                    # Rain comes in patches, so the cells below are likely to have changed too.
                    below = 8 * <size_t>(stride + stretch * STRETCH)
                    for k in range(STRETCH // BLOCK):
                        jf_prefetch(<size_t>step + below + k * CACHE_LINE)
                        jf_prefetch(<size_t>best + below + k * CACHE_LINE)
                    for k in range(stretch * STRETCH, min((stretch + 1) * STRETCH, stride)):
                        total += step[k]
                        count = total & low_bits
                        score = (total - count) * factor + base + count
                        best[k] = max(best[k], score & -<uint64_t>(count >= <uint64_t>least))
                else:
                    total = carry[stretch + 1]
                stretch += 1
            carry[stretch] = total


def read_scores(scores, layout, double divisor, times, values, counts, ended):
    """Write each score's sum divided by `divisor`, its count, and its time `times[order]`.

    A cell without a score gets NaN and INT64_MIN. `counts` must hold zeros, which are not written.
    """
    cdef View source = reading(scores, b"i8"), by_order = reading(times, b"i8")
    cdef View out = writing(values, b"f8"), numbers = writing(counts, b"i4")
    cdef View moments = writing(ended, b"i8")
    cdef const uint64_t* score = <const uint64_t*>source.data
    cdef double* value = <double*>out.data
    cdef int64_t* moment = <int64_t*>moments.data
    cdef int count_bits, order_bits, sign
    count_bits, order_bits, sign = layout
    check_score(count_bits, order_bits, sign)
    if not source.count == out.count == numbers.count == moments.count:
        raise ValueError("the arrays differ in length")
    cdef int64_t i, order, total
    with nogil:
        for i in range(source.count):
            order = ~(score[i] >> count_bits) & ((1 << order_bits) - 1)
            if score[i] and order < by_order.count:
                total = <int64_t>(score[i] - (<uint64_t>1 << 62)) >> (count_bits + order_bits)
                value[i] = sign * total / divisor
                moment[i] = (<const int64_t*>by_order.data)[order]
                (<int32_t*>numbers.data)[i] = score[i] & ((<uint64_t>1 << count_bits) - 1)
            else:
                value[i], moment[i] = NAN, INT64_MIN


def add_values(values, high, low, count=None, int simd=0):
    """Add float64 values, other than NaN, to the sums `high + low`, and count them in int32."""
    cdef View source = reading(values, b"f8"), h = writing(high, b"f8"), e = writing(low, b"f8")
    cdef View counted = None if count is None else writing(count, b"i4")
    cdef int32_t* counts = NULL if counted is None else <int32_t*>counted.data
    cdef const double* value = <const double*>source.data
    cdef double* sums = <double*>h.data
    cdef double* errors = <double*>e.data
    if not source.count == h.count == e.count or (counts and counted.count != source.count):
        raise ValueError("the arrays differ in length")
    with nogil:
        if simd >= JF_USE_AVX2:
            jf_add_values_avx2(value, sums, errors, counts, source.count)
        else:
            jf_add_values_portable(value, sums, errors, counts, source.count)
