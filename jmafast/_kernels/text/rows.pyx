"""Expands the columns of a long table from spans, and joins formatted cells into lines."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from jmafast._kernels.common.core cimport View, reading, writing


# Items are copied, never computed with, so their size is all that matters.
ctypedef fused item:
    uint32_t
    uint64_t


cdef enum:
    HEAD = 8  # items that a short span writes, whatever its length
    WORD = 32  # octets that a short cell writes, whatever its length
    DIGITS = 20  # characters of the longest int64, with its sign


#: The octets that must follow a column's last word, and the last line.
SLACK = WORD

cdef bytes _pairs = b"".join([b"%02d" % _number for _number in range(100)])
cdef const char* PAIRS = _pairs


cdef struct Column:
    const int64_t* integers  # if this is not NULL, the other members are unused
    const uint8_t* text
    const int64_t* words
    const uint32_t* picks
    int64_t count


cdef bint copy_spans(
    const item* table, int64_t items, const int64_t* firsts, const int64_t* lengths,
    int64_t spans, bint advances, item* out, int64_t room,
) noexcept nogil:
    cdef int64_t k, i, first, length
    cdef item value
    for k in range(spans):
        first, length = firsts[k], lengths[k]
        if not (0 <= length <= room and 0 <= first <= items - (length if advances else 1)):
            return False
        if advances:
            memcpy(out, table + first, length * sizeof(item))
        else:
            value = table[first]
            # Always write HEAD items, which is quick. The next span overwrites the surplus.
            if room >= HEAD:
                for i in range(HEAD):
                    out[i] = value
            for i in range(HEAD if room >= HEAD else 0, length):
                out[i] = value
        out += length
        room -= length
    return room == 0


def expand(table, firsts, lengths, bint advances, out):
    """Fill `out` span by span: repeat `table[first]`, or with `advances` copy from there on.

    `firsts` and `lengths` are int64. The spans must fill `out` exactly.
    """
    cdef View items = reading(table, b"u4 u8"), target = writing(out, b"u4 u8")
    cdef View starts = reading(firsts, b"i8"), sizes = reading(lengths, b"i8")
    cdef const int64_t* f = <const int64_t*>starts.data
    cdef const int64_t* n = <const int64_t*>sizes.data
    cdef void* t = items.data
    cdef void* o = target.data
    cdef int64_t spans = starts.count, room = target.count
    cdef bint ok
    if items.itemsize != target.itemsize or sizes.count != spans:
        raise ValueError("the table must be of the type of `out`, and each span have a length")
    with nogil:
        if target.itemsize == 4:
            ok = copy_spans(<uint32_t*>t, items.count, f, n, spans, advances, <uint32_t*>o, room)
        else:
            ok = copy_spans(<uint64_t*>t, items.count, f, n, spans, advances, <uint64_t*>o, room)
    if not ok:
        raise ValueError("a span is beyond the table, or the spans do not fill `out`")


cdef inline uint8_t* write_integer(uint8_t* p, int64_t number) noexcept nogil:
    cdef uint64_t rest = 0 - <uint64_t>number if number < 0 else <uint64_t>number, limit = 10
    cdef uint8_t* end
    p[0] = b"-"
    p += 1 + (number < 0)
    while rest >= limit:  # `rest` is below 10**19, which `limit` can hold
        limit *= 10
        p += 1
    end = p
    while rest >= 100:
        p -= 2
        memcpy(p, PAIRS + 2 * (rest % 100), 2)
        rest //= 100
    if rest >= 10:
        memcpy(p - 2, PAIRS + 2 * rest, 2)
    else:
        (p - 1)[0] = 48 + rest
    return end


cdef uint8_t* write_lines(
    const Column* columns, int64_t width, int64_t rows, uint8_t* p
) noexcept nogil:
    cdef const Column* c
    cdef const uint8_t* word
    cdef int64_t row, k, pick, length
    for row in range(rows):
        for k in range(width):
            c = columns + k
            if c.integers:
                p = write_integer(p, c.integers[row])
            else:
                pick = c.picks[row]
                if pick >= c.count:
                    return NULL
                word, length = c.text + c.words[2 * pick], c.words[2 * pick + 1]
                if length <= WORD:
                    memcpy(p, word, WORD)
                else:
                    memcpy(p, word, length)
                p += length
            p[0] = b","
            p += 1
        (p - 1)[0] = b"\n"
    return p


cdef int64_t longest_word(const Column* c, int64_t size) noexcept nogil:
    """Return the length of the longest word, or -1 if a word and its slack leave the text."""
    cdef int64_t k, start, length, longest = 0
    for k in range(c.count):
        start, length = c.words[2 * k], c.words[2 * k + 1]
        if not (0 <= start <= size and 0 <= length <= size - WORD - start):
            return -1
        longest = max(longest, length)
    return longest


def join(columns, int64_t rows, out):
    """Write lines of comma-separated cells, and return their length.

    A column is an int64 array, or `(text, words, picks)`: `words` (int64) has the start and length
    of each word in `text`, and `picks` (uint32) each row's word. `out` needs `SLACK` more than if
    every cell were its column's longest, an integer counting as 20 octets.
    """
    cdef View target = writing(out, b"u1"), cells, text, words
    cdef int64_t width = len(columns), line = 0, longest, k
    cdef Column* c = <Column*>PyMem_Malloc(width * sizeof(Column))
    cdef uint8_t* end
    if not c:
        raise MemoryError
    held = []
    try:
        for k in range(width):
            if isinstance(columns[k], tuple):
                octets, places, picks = columns[k]
                text, words, cells = reading(octets), reading(places, b"i8"), reading(picks, b"u4")
                held += [text, words]
                c[k].integers, c[k].text, c[k].count = NULL, text.data, words.count // 2
                c[k].words, c[k].picks = <const int64_t*>words.data, <const uint32_t*>cells.data
                longest = longest_word(c + k, text.size)
            else:
                cells, longest = reading(columns[k], b"i8"), DIGITS
                c[k].integers = <const int64_t*>cells.data
            held.append(cells)
            if longest < 0 or cells.count != rows:
                raise ValueError("a word is beyond its text, or a column has other rows")
            line += longest + 1
        if not width or target.size < WORD or rows > (target.size - WORD) // line:
            raise ValueError("there are no columns, or there is no room for the lines")
        with nogil:
            end = write_lines(c, width, rows, target.data)
    finally:
        PyMem_Free(c)
    if not end:
        raise ValueError("a row picks a word that is not there")
    return end - target.data
