# These declarations let another kernel run the formulas of the air on its own blocks.

from jmafast._kernels.climate.elementwise cimport Loop


cdef enum:
    SATURATION, HEIGHT, WEIGHTED, WEIGHTED_HEIGHT
    HUMIDITY, DEW_POINT, WATER_DEW_POINT, NOCTURNAL, WIND, WIND_SPEED


cdef Loop loop_for(int simd) noexcept
