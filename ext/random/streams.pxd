# One random stream for each replicate, behind NumPy's bit generator interface.
# The generator is Doty-Humphrey's SFC64, which is cheap to seed; SplitMix64 spreads the seeds.

from libc.stdint cimport uint32_t, uint64_t

# Declared here because NumPy's own declaration imports its Python modules.
cdef extern from "numpy/random/bitgen.h":
    ctypedef struct bitgen_t:
        void* state
        uint64_t (*next_uint64)(void* state) noexcept nogil
        uint32_t (*next_uint32)(void* state) noexcept nogil
        double (*next_double)(void* state) noexcept nogil
        uint64_t (*next_raw)(void* state) noexcept nogil


cdef struct Stream:
    bitgen_t bits
    uint64_t a, b, c, counter


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z += 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t derive_seed(uint64_t seed, uint64_t replicate) noexcept nogil:
    """The seed of a job nested inside one replicate, such as its own bootstrap."""
    return scramble(scramble(~seed) ^ replicate)


cdef inline uint64_t stream_uint64(void* state) noexcept nogil:
    cdef Stream* stream = <Stream*> state
    cdef uint64_t word = stream.a + stream.b + stream.counter
    stream.counter += 1
    stream.a = stream.b ^ (stream.b >> 11)
    stream.b = stream.c + (stream.c << 3)
    stream.c = ((stream.c << 24) | (stream.c >> 40)) + word
    return word


cdef inline uint32_t stream_uint32(void* state) noexcept nogil:
    return <uint32_t> (stream_uint64(state) >> 32)


cdef inline double stream_double(void* state) noexcept nogil:
    return <double> <long long> (stream_uint64(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline bitgen_t* open_stream(Stream* stream, uint64_t seed, uint64_t replicate) noexcept nogil:
    """Start the stream of one replicate. The result lives as long as `stream` does."""
    stream.a = scramble(seed)
    stream.b = scramble(stream.a ^ replicate)
    stream.c = scramble(stream.b + seed)
    stream.counter = 1
    for _ in range(12):
        stream_uint64(stream)
    stream.bits.state = stream
    stream.bits.next_uint64 = stream_uint64
    stream.bits.next_raw = stream_uint64
    stream.bits.next_uint32 = stream_uint32
    stream.bits.next_double = stream_double
    return &stream.bits
