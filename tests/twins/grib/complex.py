"""Complex packing, with or without spatial differencing."""

import numpy as np

from .octets import integers, scale, signed, unsigned


def unpack(section5, data):
    """Templates 5.2 and 5.3."""
    count, groups = unsigned(section5, 6, 9), unsigned(section5, 32, 35)
    if groups == 0:
        return scale(section5, np.zeros(count))
    order = 0
    if unsigned(section5, 10, 11) == 3:
        order, size = unsigned(section5, 48), unsigned(section5, 49)
        *first, minimum = (signed(data, k * size + 1, (k + 1) * size) for k in range(order + 1))
        data = data[(order + 1) * size :]

    lists = []
    for octet in (20, 37, 47):  # each list is padded to a whole octet
        bits = unsigned(section5, octet)
        lists.append(integers(data, np.full(groups, bits)))
        data = data[(groups * bits + 7) // 8 :]
    lengths = unsigned(section5, 38, 41) + lists[2] * unsigned(section5, 42)
    lengths[-1] = unsigned(section5, 43, 46)
    references = np.repeat(lists[0], lengths)
    widths = np.repeat(unsigned(section5, 36) + lists[1], lengths)
    packed = integers(data, widths)

    # Missing is all ones, or one less: in the value, or in the reference of a constant group.
    below_ones = np.where(
        widths > 0, 2**widths - 1 - packed, 2 ** unsigned(section5, 20) - 1 - references
    )
    present = below_ones >= unsigned(section5, 23)
    values = (references + packed)[present]
    if order:
        values = values[order:] + minimum
        if order == 2:
            values = np.cumsum(np.append(first[1] - first[0], values))
        values = np.cumsum(np.append(first[0], values))[: present.sum()]
    result = np.full(count, np.nan)
    result[present] = scale(section5, values)
    return result
