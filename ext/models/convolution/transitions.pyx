"""Transition probabilities of Joe's chains, with first and second derivatives.

Derivatives are taken in eta and the parts' intensities, on two of which each factor depends, and
brought to the parameters at the end. No probability is divided by an intensity, so an alpha of 0
is exact.
"""

from libc.math cimport INFINITY, exp, floor, log
from libc.string cimport memset

from countinar._ext.base.common cimport INTERRUPTED, NO_MEMORY, OK, Buffer, interrupted, reserve
from countinar._ext.base.special cimport log_poisson_pmf
from countinar._ext.laws.table cimport POISSON
from countinar._ext.optimize.newton cimport VALUE

cdef extern from "models/convolution/scaled.h" nogil:
    enum: SCALED_VARIABLES
    ctypedef struct Scaled:
        int64_t exponent
        double value
        double gradient[6]
        double hessian[21]
    int AT(int i, int j) noexcept
    void scaled_product(Scaled* out, const Scaled* a, int in_a, const Scaled* b, int in_b) noexcept
    void sum_products(
        Scaled* out, bint add, const Scaled* a, int in_a, const Scaled* b, int in_b, int64_t n,
        int64_t low, int64_t high
    ) noexcept
    void add_logarithm(Scaled* total, const Scaled* p, int variables, double weight) noexcept

# The variables: eta, and the intensity of each part. Order 1 needs the first three.
cdef enum:
    ETA = 0
    OWN = 1  # in the first or the last count alone
    ENDS = 2  # in the first and the last count
    NEIGHBOURS = 3
    ALL_THREE = 4
    MIDDLE = 5  # in the middle count alone

cdef enum:
    IN_OWN = 1 << ETA | 1 << OWN
    IN_ENDS = 1 << ETA | 1 << ENDS
    IN_NEIGHBOURS = 1 << ETA | 1 << NEIGHBOURS
    IN_ALL_THREE = 1 << ETA | 1 << ALL_THREE
    IN_MIDDLE = 1 << ETA | 1 << MIDDLE
    IN_PAIR = IN_OWN | IN_ENDS
    IN_CENTRE = IN_NEIGHBOURS | IN_ALL_THREE | IN_MIDDLE

cdef enum:
    LARGEST_DIRECT = 100  # up to here the powers and factorials fit in a double
    N_TABLES = 13

# Each of these types compiles the loops once more, for the derivatives that it stands for.
ctypedef char NoDerivatives
ctypedef short WithoutEta
ctypedef int WithEta
ctypedef fused Wanted:
    NoDerivatives
    WithoutEta
    WithEta


cdef inline int variables_of(Wanted _) noexcept nogil:
    if Wanted is NoDerivatives:
        return 0
    elif Wanted is WithoutEta:
        return ~(1 << ETA)
    else:
        return ~0


cdef inline double power(double base, int64_t exponent) noexcept nogil:
    cdef double result = 1
    while exponent > 0:
        result *= base if exponent & 1 else 1
        base *= base
        exponent >>= 1
    return result


cdef inline void set_probability(
    Scaled* out, int slot, double intensity, double eta, int64_t k, double base, bint derivatives
) noexcept nogil:
    """G(k; intensity), with its derivatives in eta and in the variable `slot`.

    With u = intensity + eta k, `base` is u^max(k - 3, 0) exp(-u) / k!, or 0 if that is not known.
    """
    cdef double u = intensity + eta * k, step = 64 * log(2), f, f1, f2
    cdef int64_t exponent = 0
    if base > 1e-280:
        while base < 5e-20:
            base, exponent = base * 18446744073709551616.0, exponent + 1
    elif u > 0:
        base = log_poisson_pmf(k, u) - min(k, 3) * log(u)
        exponent = <int64_t> max(floor(-base / step), 0)
        base = exp(min(base + exponent * step, 1))
    elif k <= 3:
        base = 1.0 / max(k * (k - 1), 1)
    if k == 0:
        out.value, f1, f2 = base, -base, base
    else:  # G = intensity f(u)
        if k == 1:
            f, f1, f2 = base, -base, base
        elif k == 2:
            f, f1, f2 = base * u, base * (1 - u), base * (u - 2)
        else:
            f1 = k - 1 - u
            f, f1, f2 = base * u * u, base * u * f1, base * (f1 * f1 - (k - 1))
        out.value = intensity * f
    # A zero must not set the scale of a sum.
    out.exponent = exponent if (base if derivatives else out.value) else <int64_t> 1 << 50
    if not derivatives:
        return
    out.gradient[slot] = f + intensity * f1 if k else f1
    out.gradient[ETA] = k * intensity * f1
    out.hessian[AT(slot, slot)] = 2 * f1 + intensity * f2 if k else f2
    out.hessian[AT(slot, ETA)] = k * (f1 + intensity * f2)
    out.hessian[AT(ETA, ETA)] = intensity * f2 * k * k


cdef void fill_table(
    Scaled* out, int slot, double intensity, double eta, double decay, int64_t first, int64_t last,
    bint derivatives
) noexcept nogil:
    """out[k] = G(k; intensity) for first <= k <= last. `decay` is exp(-eta)."""
    cdef int64_t k, direct = LARGEST_DIRECT if intensity < 300 and first <= LARGEST_DIRECT else -1
    cdef double weight = exp(-intensity), base
    for k in range(1, first if direct > 0 else 0):
        weight *= decay / k
    for k in range(first, last + 1):
        base = 0
        if k <= direct:
            weight *= decay / k if k else 1
            base = power(intensity + eta * k, k - 3) * weight if weight > 1e-290 else 0
        set_probability(out + k, slot, intensity, eta, k, base, derivatives)


# The tables of G for one set of parameters, and the sums of logarithms so far.
cdef struct Sums:
    double intensity[6]  # by variable; that of ETA is eta
    double decay
    Scaled* part[6]  # by variable; that of ETA is free
    Scaled* spare
    Py_ssize_t length  # of each table
    Scaled joint
    Scaled past  # its ENDS and OWN are the part that the past shares, and the rest


cdef inline void tabulate_part(
    Sums* sums, Scaled* out, int slot, double intensity, int64_t first, int64_t last, int wanted
) noexcept nogil:
    fill_table(out, slot, intensity, sums.intensity[ETA], sums.decay, first, last, wanted != 0)


cdef int sum_first_order(
    Sums* sums, const TransitionCounts* table, Wanted kind, Interrupt* interrupt
) noexcept nogil:
    cdef int wanted = variables_of(kind)
    cdef Scaled* own = sums.part[OWN]
    cdef Scaled* ends = sums.part[ENDS]
    cdef Scaled* marginal = sums.spare
    cdef Scaled* split = marginal + sums.length
    cdef Scaled joint
    cdef Py_ssize_t v, i
    cdef int64_t x, y, r, last = table.pasts[table.n_pasts - 1]
    tabulate_part(sums, own, OWN, sums.intensity[OWN], 0, table.largest, wanted)
    tabulate_part(
        sums, ends, ENDS, sums.intensity[ENDS], 0,
        min(last, table.counts[0]) if table.n_windows == 1 else last, wanted
    )
    tabulate_part(
        sums, marginal, OWN, sums.intensity[OWN] + sums.intensity[ENDS], table.pasts[0], last,
        wanted
    )
    for v in range(table.n_pasts):
        y = table.pasts[v]
        for r in range(min(y, table.counts[table.first[v + 1] - 1]) + 1):
            scaled_product(split + r, ends + r, IN_ENDS & wanted, own + y - r, IN_OWN & wanted)
        for i in range(table.first[v], table.first[v + 1]):
            x = table.counts[i]
            sum_products(
                &joint, False, split, IN_PAIR & wanted, own, IN_OWN & wanted, x, 0, min(x, y)
            )
            add_logarithm(&sums.joint, &joint, IN_PAIR & wanted, table.weights[i])
            if interrupted(interrupt, transition_work(x, &y, 1)):
                return INTERRUPTED
        add_logarithm(&sums.past, marginal + y, IN_OWN & wanted, past_weight(table, v))
    return OK


cdef int sum_second_order(
    Sums* sums, const TransitionCounts* table, Wanted kind, Interrupt* interrupt
) noexcept nogil:
    """Given m, the total of the two parts that y and v share, P(x, y, v) is a convolution in x."""
    cdef int wanted = variables_of(kind), slot
    cdef Scaled* own = sums.part[OWN]
    cdef Scaled* shared = sums.part[ETA]
    cdef Scaled* rest = sums.spare
    # These three give x its share of m, of y - m and of v - m.
    cdef Scaled* of_m = rest + sums.length
    cdef Scaled* of_y = of_m + sums.length
    cdef Scaled* of_v = of_y + sums.length
    cdef Scaled* from_y = of_v + sums.length
    cdef Scaled* others = from_y + sums.length
    cdef Scaled* joint = others + sums.length
    cdef Scaled pair
    cdef Py_ssize_t past, i, begin, end
    cdef int64_t x, y, v, m, k, most, most_y = 0, most_v = 0, most_m = 0
    for past in range(table.n_pasts):
        y, v = table.pasts[2 * past], table.pasts[2 * past + 1]
        most_y, most_v, most_m = max(most_y, y), max(most_v, v), max(most_m, min(y, v))
    for slot in range(OWN, SCALED_VARIABLES):
        most = (
            table.largest if slot == OWN else most_v if slot == ENDS
            else most_m if slot == ALL_THREE else most_y
        )
        tabulate_part(sums, sums.part[slot], slot, sums.intensity[slot], 0, most, wanted)
    tabulate_part(
        sums, shared, ENDS, sums.intensity[NEIGHBOURS] + sums.intensity[ALL_THREE], 0, most_m,
        wanted
    )
    tabulate_part(
        sums, rest, OWN, sums.intensity[OWN] + sums.intensity[ENDS], 0, max(most_y, most_v), wanted
    )

    for past in range(table.n_pasts):
        y, v = table.pasts[2 * past], table.pasts[2 * past + 1]
        begin, end = table.first[past], table.first[past + 1]
        most = table.counts[end - 1]
        for m in range(min(y, v) + 1):
            scaled_product(of_m + m, shared + m, IN_ENDS & wanted, rest + y - m, IN_OWN & wanted)
        sum_products(&pair, False, of_m, IN_PAIR & wanted, rest, IN_OWN & wanted, v, 0, min(y, v))
        add_logarithm(&sums.past, &pair, IN_PAIR & wanted, past_weight(table, past))

        for m in range(min(y, v) + 1):
            for k in range(min(m, most) + 1):
                scaled_product(
                    of_m + k, sums.part[ALL_THREE] + k, IN_ALL_THREE & wanted,
                    sums.part[NEIGHBOURS] + m - k, IN_NEIGHBOURS & wanted
                )
            for k in range(min(y - m, most) + 1):
                scaled_product(
                    of_y + k, sums.part[NEIGHBOURS] + k, IN_NEIGHBOURS & wanted,
                    sums.part[MIDDLE] + y - m - k, IN_MIDDLE & wanted
                )
            for k in range(min(v - m, most) + 1):
                scaled_product(
                    of_v + k, sums.part[ENDS] + k, IN_ENDS & wanted, own + v - m - k,
                    IN_OWN & wanted
                )
            for k in range(min(y, most) + 1):
                sum_products(
                    from_y + k, False, of_m, (IN_ALL_THREE | IN_NEIGHBOURS) & wanted, of_y,
                    (IN_NEIGHBOURS | IN_MIDDLE) & wanted, k, max(k - y + m, 0), min(k, m)
                )
            for k in range(max(table.counts[begin] - y, 0), most + 1):
                sum_products(
                    others + k, False, of_v, IN_PAIR & wanted, own, IN_OWN & wanted, k, 0,
                    min(k, v - m)
                )
            for i in range(begin, end):
                x = table.counts[i]
                sum_products(
                    joint + i - begin, m > 0, from_y, IN_CENTRE & wanted, others, IN_PAIR & wanted,
                    x, 0, min(x, y)
                )
        for i in range(begin, end):
            add_logarithm(
                &sums.joint, joint + i - begin, (IN_CENTRE | IN_PAIR) & wanted, table.weights[i]
            )
        if interrupted(interrupt, transition_work(most, table.pasts + 2 * past, 2)):
            return INTERRUPTED
    return OK


cdef inline double past_weight(const TransitionCounts* table, Py_ssize_t past) noexcept nogil:
    cdef double weight = 0
    cdef Py_ssize_t i
    for i in range(table.first[past], table.first[past + 1]):
        weight += table.weights[i]
    return weight


cdef inline int sum_windows(
    Sums* sums, const TransitionCounts* table, Wanted kind, Interrupt* interrupt
) noexcept nogil:
    if table.order == 1:
        return sum_first_order(sums, table, kind, interrupt)
    return sum_second_order(sums, table, kind, interrupt)


cdef extern from *:
    """
    static const double SHARES[2][6][4] = {
        {{0}, {1, -1}, {0, 1}},
        {{0}, {1, -1, -1, -1}, {0, 0, 1, 0}, {0, 1, 0, 0}, {0, 0, 0, 1}, {1, -2, 0, -1}},
    };
    static const int IN_PAST[2][6] = {{0, 1, 1}, {0, 1, 1, 2, 2, -1}};
    """
    # By order and variable. An intensity is U times this constant plus multiples of the alphas,
    const double SHARES[2][6][4]
    # and adds to this variable of Sums.past, if any.
    const int IN_PAST[2][6]


cdef inline void to_parameters(
    const Sums* sums, int order, double mean, double whole, double boost, bint has_eta,
    double* gradient, double* neg_hessian
) noexcept nogil:
    """The chain rule from the intensities to (alphas, mean, eta).

    `whole` is U, and `boost` the derivative of log U in any alpha.
    """
    cdef int n_alphas = 2 * order - 1, count = 3 * order, size = n_alphas + 1 + has_eta
    cdef int m = n_alphas, e = n_alphas + 1, f, g, i, j, a, b
    cdef double keep = 1 - sums.intensity[ETA], entry, intensity
    cdef double[6] score
    cdef double[6][6] hessian
    cdef double[6][5] jacobian
    cdef double[5] row
    for f in range(count):
        a = IN_PAST[order - 1][f]
        score[f] = sums.joint.gradient[f] - (sums.past.gradient[a] if a >= 0 else 0)
        for g in range(f + 1):
            b = IN_PAST[order - 1][g]
            entry = sums.past.hessian[AT(max(a, b), min(a, b))] if min(a, b) >= 0 else 0
            hessian[f][g] = hessian[g][f] = sums.joint.hessian[AT(f, g)] - entry
        intensity = sums.intensity[f] if f != ETA else 0
        for j in range(n_alphas):
            jacobian[f][j] = whole * SHARES[order - 1][f][1 + j] + boost * intensity
        jacobian[f][m], jacobian[f][e] = intensity / mean, (f == ETA) - intensity / keep
    for i in range(size):
        gradient[i] = 0
        for j in range(i + 1):
            row[j] = 0
        for f in range(count):
            gradient[i] += score[f] * jacobian[f][i]
            entry = 0
            for g in range(count):
                entry += hessian[f][g] * jacobian[g][i]
            for j in range(i + 1):
                row[j] += entry * jacobian[f][j]
        for j in range(i + 1):  # the intensities are not linear in the parameters
            if i < m:
                row[j] += boost * (gradient[i] + gradient[j])
            elif j < i:
                row[j] += gradient[j] / (mean if i == m else -keep)
            neg_hessian[i * size + j] = neg_hessian[j * size + i] = -row[j]


cdef int log_likelihood(
    Buffer* storage, const TransitionCounts* table, int family, const double* local, bint marginal,
    int request, double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    cdef int order = table.order, n_alphas = 2 * order - 1, f, j, status
    cdef bint has_eta = family != POISSON
    cdef double mean = local[n_alphas], eta = local[n_alphas + 1] if has_eta else 0, rest = 1, share
    cdef Sums sums
    for j in range(n_alphas):
        rest -= local[j]
    if not rest > 0:
        value[0] = -INFINITY
        return OK
    sums.length = table.largest + 1
    cdef Scaled* tables = <Scaled*> reserve(
        storage, (5 if order == 1 else N_TABLES) * sums.length, sizeof(Scaled)
    )
    if tables == NULL:
        return NO_MEMORY
    cdef double boost = 0 if marginal else 1 / rest
    cdef double whole = mean * (1 - eta) * (1 if marginal else boost)
    for f in range(3 * order):
        share = SHARES[order - 1][f][0]
        for j in range(n_alphas):
            share += SHARES[order - 1][f][1 + j] * local[j]
        sums.intensity[f] = whole * max(share, 0)
        sums.part[f] = tables + f * sums.length
    sums.intensity[ETA], sums.decay = eta, exp(-eta) if eta else 1
    sums.spare = tables + 3 * order * sums.length
    memset(&sums.joint, 0, sizeof(Scaled))
    memset(&sums.past, 0, sizeof(Scaled))

    if request == VALUE:
        status = sum_windows(&sums, table, <NoDerivatives> 0, interrupt)
    elif has_eta:
        status = sum_windows(&sums, table, <WithEta> 0, interrupt)
    else:
        status = sum_windows(&sums, table, <WithoutEta> 0, interrupt)
    value[0] = sums.joint.value - sums.past.value
    if not value[0] < INFINITY:
        value[0] = -INFINITY
    elif request != VALUE and order == 1:  # a constant order lets the compiler unroll
        to_parameters(&sums, 1, mean, whole, boost, has_eta, gradient, neg_hessian)
    elif request != VALUE:
        to_parameters(&sums, 2, mean, whole, boost, has_eta, gradient, neg_hessian)
    return status


cdef int convolution_windows(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    return log_likelihood(
        <Buffer*> work, table, family, local, False, request, value, gradient, neg_hessian,
        interrupt
    )


cdef int marginal_windows(
    void* work, const TransitionCounts* table, int family, const double* local, int request,
    double* value, double* gradient, double* neg_hessian, Interrupt* interrupt
) noexcept nogil:
    return log_likelihood(
        <Buffer*> work, table, family, local, True, request, value, gradient, neg_hessian, interrupt
    )
