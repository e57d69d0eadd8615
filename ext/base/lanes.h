/* Vector loops of the semi-parametric likelihood and the pgf statistic.
 *
 * A length called `padded` is a multiple of LANES. Sums keep one total for each lane and add
 * those in a fixed order, so every processor rounds alike.
 */
#ifndef COUNTINAR_LANES_H
#define COUNTINAR_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/portable.h"

#define LANES 8

/* Four doubles. Wider vectors lose more to unaligned loads than they gain on rows this short. */
#if defined(__GNUC__)
#define KERNEL VECTOR_CLONES __attribute__((unused)) static
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));
#define LANE(quad, i) (quad)[i]
#define ADD_SCALED(sum, factor, quad) ((sum) += (factor) * (quad))
#define ADD_PRODUCT(sum, a, b) ((sum) += (a) * (b))
#else
#define KERNEL static
typedef struct { double lane[4]; } Quad;
#define LANE(quad, i) (quad).lane[i]
#define ADD_SCALED(sum, factor, quad) \
    for (int l_ = 0; l_ < 4; l_++) LANE(sum, l_) += (factor) * LANE(quad, l_)
#define ADD_PRODUCT(sum, a, b) \
    for (int l_ = 0; l_ < 4; l_++) LANE(sum, l_) += LANE(a, l_) * LANE(b, l_)
#endif
#define QUAD(pointer) (*(Quad *) (pointer))

ALWAYS_INLINE double inline_dot(const double *a, const double *b, ptrdiff_t padded) {
    Quad low = {0}, high = {0};
    for (ptrdiff_t i = 0; i < padded; i += LANES) {
        ADD_PRODUCT(low, QUAD(a + i), QUAD(b + i));
        ADD_PRODUCT(high, QUAD(a + i + 4), QUAD(b + i + 4));
    }
    ADD_SCALED(low, 1.0, high);
    return (LANE(low, 0) + LANE(low, 2)) + (LANE(low, 1) + LANE(low, 3));
}

KERNEL double lanes_dot(const double *a, const double *b, ptrdiff_t padded) {
    return inline_dot(a, b, padded);
}

/* out += factor * row, for any length. */
KERNEL void lanes_add_scaled(double *out, const double *row, double factor, ptrdiff_t size) {
    ptrdiff_t i = 0;
    for (; i + 4 <= size; i += 4) ADD_SCALED(QUAD(out + i), factor, QUAD(row + i));
    for (; i < size; i++) out[i] += factor * row[i];
}

/* The packed lower triangle of the products of `count` columns. */
KERNEL void lanes_gram(const double *columns, ptrdiff_t count, ptrdiff_t padded,
                       double *RESTRICT out) {
    for (ptrdiff_t a = 0; a < count; a++)
        for (ptrdiff_t b = 0; b <= a; b++)
            *out++ = inline_dot(columns + a * padded, columns + b * padded, padded);
}

/* out = the sum over i of weights[i] times the row that starts at pool + starts[i]. */
KERNEL void lanes_combine(const double *pool, const int32_t *starts, const double *weights,
                          ptrdiff_t even_count, ptrdiff_t padded, double *RESTRICT out) {
    for (ptrdiff_t k = 0; k < padded; k += LANES) {
        Quad low = {0}, high = {0}, odd_low = {0}, odd_high = {0};
        for (ptrdiff_t i = 0; i < even_count; i += 2) {
            const double *row = pool + k + starts[i], *odd_row = pool + k + starts[i + 1];
            ADD_SCALED(low, weights[i], QUAD(row));
            ADD_SCALED(high, weights[i], QUAD(row + 4));
            ADD_SCALED(odd_low, weights[i + 1], QUAD(odd_row));
            ADD_SCALED(odd_high, weights[i + 1], QUAD(odd_row + 4));
        }
        ADD_SCALED(low, 1.0, odd_low);
        ADD_SCALED(high, 1.0, odd_high);
        QUAD(out + k) = low;
        QUAD(out + k + 4) = high;
    }
}

/* Pascal's rule on reversed rows, 2 * padded apart: row r is row r - back with one more trial. */
KERNEL void lanes_pascal(double *rows, ptrdiff_t back, ptrdiff_t end, ptrdiff_t padded,
                         double success) {
    for (ptrdiff_t r = back; r < end; r++) {
        const double *from = rows + 2 * padded * (r - back);
        double *to = rows + 2 * padded * r;
        for (ptrdiff_t k = 0; k < padded; k += 4) {
            Quad next = {0};
            ADD_SCALED(next, 1 - success, QUAD(from + k));
            ADD_SCALED(next, success, QUAD(from + k + 1));
            QUAD(to + k) = next;
        }
    }
}

/* The sum of weights * log(values), for positive normal values; `logs` is scratch. */
KERNEL double lanes_log_sum(const double *values, const double *weights, ptrdiff_t padded,
                            double *RESTRICT logs) {
    const uint64_t root_half = 0x3FE6A09E667F3BCDULL, one = 0x3FF0000000000000ULL;
    for (ptrdiff_t i = 0; i < padded; i++) {
        /* value = 2^power * m with m within a factor sqrt(2) of 1, and log m = 2 atanh(s). */
        uint64_t bits, exponent;
        double m, power;
        memcpy(&bits, values + i, sizeof bits);
        bits += one - root_half;
        exponent = (bits >> 52) | 0x4330000000000000ULL;
        bits = (bits & 0x000FFFFFFFFFFFFFULL) + root_half;
        memcpy(&m, &bits, sizeof m);
        memcpy(&power, &exponent, sizeof power);
        power -= 4503599627370496.0 + 1023;
        const double s = (m - 1) / (m + 1), z = s * s, zz = z * z;
        const double low = (1.0 / 3 + z * (1.0 / 5)) + zz * (1.0 / 7 + z * (1.0 / 9));
        const double high = (1.0 / 11 + z * (1.0 / 13)) +
                            zz * ((1.0 / 15 + z * (1.0 / 17)) + zz * (1.0 / 19));
        const double log_m = 2 * (s + s * z * (low + zz * zz * high));
        logs[i] = power * 0.6931471805599453 + log_m;
    }
    return inline_dot(weights, logs, padded);
}

KERNEL void lanes_divide(const double *top, const double *bottom, ptrdiff_t padded,
                         double *RESTRICT out) {
    for (ptrdiff_t i = 0; i < padded; i++) out[i] = top[i] / bottom[i];
}

/* Row r of `out` gains factors[r] * row. */
KERNEL void lanes_add_outer(double *out, const double *factors, ptrdiff_t count,
                            const double *row, ptrdiff_t padded) {
    for (ptrdiff_t r = 0; r < count; r++, out += padded) {
        const double factor = factors[r];
        if (factor == 0) continue;
        for (ptrdiff_t i = 0; i < padded; i += LANES) {
            ADD_SCALED(QUAD(out + i), factor, QUAD(row + i));
            ADD_SCALED(QUAD(out + i + 4), factor, QUAD(row + i + 4));
        }
    }
}

/* out = constant * row + linear * (row moved up by one), one entry longer. `out` may be `row`. */
KERNEL void lanes_multiply(const double *row, ptrdiff_t size, double constant, double linear,
                           double *out) {
    ptrdiff_t k = size;
    out[size] = linear * row[size - 1];
    for (; k > 4; k -= 4) {
        Quad next = {0};
        ADD_SCALED(next, constant, QUAD(row + k - 4));
        ADD_SCALED(next, linear, QUAD(row + k - 5));
        QUAD(out + k - 4) = next;
    }
    for (k--; k > 0; k--) out[k] = constant * row[k] + linear * row[k - 1];
    out[0] = constant * row[0];
}

/* The convolution. `row` needs 2 LANES zeros on each side, and `out` as many spare entries. */
KERNEL void lanes_convolve(const double *row, ptrdiff_t size, const double *kernel,
                           ptrdiff_t kernel_size, double *RESTRICT out) {
    for (ptrdiff_t k = 0; k < size + kernel_size - 1; k += 2 * LANES) {
        const ptrdiff_t end = k + 2 * LANES < kernel_size ? k + 2 * LANES : kernel_size;
        Quad a = {0}, b = {0}, c = {0}, d = {0};
        for (ptrdiff_t j = k < size ? 0 : k - size + 1; j < end; j++) {
            ADD_SCALED(a, kernel[j], QUAD(row + k - j));
            ADD_SCALED(b, kernel[j], QUAD(row + k - j + 4));
            ADD_SCALED(c, kernel[j], QUAD(row + k - j + 8));
            ADD_SCALED(d, kernel[j], QUAD(row + k - j + 12));
        }
        QUAD(out + k) = a;
        QUAD(out + k + 4) = b;
        QUAD(out + k + 8) = c;
        QUAD(out + k + 12) = d;
    }
}

#endif
