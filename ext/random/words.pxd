# Random bits for the hottest samplers, without the indirect call when the source is our own.

from libc.stdint cimport int64_t, uint64_t

from countinar._ext.random.streams cimport bitgen_t, stream_uint64


cdef inline uint64_t draw_word(bitgen_t* bits) noexcept nogil:
    # Only a Stream may have `state` point at the interface itself; NumPy's generators never do.
    if bits.state == <void*> bits:
        return stream_uint64(bits)
    return bits.next_uint64(bits.state)


cdef inline double draw_unit(bitgen_t* bits) noexcept nogil:
    """Uniform on [0, 1)."""
    return <double> <int64_t> (draw_word(bits) >> 11) * (1.0 / 9007199254740992.0)
