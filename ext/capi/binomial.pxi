# The binomial and the beta-binomial AR(1).

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from countinar._ext.base.transition_counts cimport TransitionCounts, count_transitions
from countinar._ext.models.binomial cimport chain as binomial
from countinar._ext.optimize.newton cimport Outcome
from countinar._ext.random.streams cimport bitgen_t


cdef cnt_model* cnt_new_binomial_ar(int64_t trials, int law, int* status) noexcept nogil:
    cdef Operations operations = Operations(
        is_valid_binomial, fit_binomial, binomial_likelihood, binomial_simulate, start_binomial,
        update_binomial, next_binomial_log_pmf,
    )
    cdef int outcome = check_size(trials, 1, MAX_COUNT) or require(
        law == CNT_BINOMIAL or (law == CNT_BETABINOM and trials > 1)
    )
    cdef cnt_model* model = new_model(operations, law, outcome, status)
    if model != NULL:
        model.is_conditional, model.p, model.n_mean, model.trials = True, 1, 2, trials
    return model


cdef inline binomial.BinomialChain chain_of(
    const cnt_model* model, const double* theta
) noexcept nogil:
    cdef double enter = theta[0] * (1 - theta[1]), corr = theta[2] if model.n_shapes else 0
    return binomial.BinomialChain(model.trials, enter + theta[1], enter, corr)


cdef bint is_valid_binomial(const cnt_model* model, const double* theta) noexcept nogil:
    cdef binomial.BinomialChain chain = chain_of(model, theta)
    # With smaller probabilities the ratios of a transition's terms overflow.
    return 0 < theta[0] < 1 and 1e-100 < chain.stay < 1 and 1e-100 < chain.enter < 1


cdef int fit_binomial(
    cnt_workspace* work, const cnt_model* model, int method, const Sample* sample, double* theta,
    double* llf
) noexcept nogil:
    cdef double[3] found = [0, 0, 0]
    cdef Outcome outcome
    cdef int status = binomial.fit_binomial_ar(
        &work.binomial, sample.counts, sample.n, model.trials, model.n_shapes > 0, NULL, 0, found,
        &outcome, NULL,
    )
    memcpy(theta, found, (2 + model.n_shapes) * sizeof(double))
    llf[0] = outcome.value
    return status


cdef int binomial_likelihood(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, const Sample* sample,
    double* llf
) noexcept nogil:
    cdef binomial.BinomialChain chain = chain_of(model, at.theta)
    cdef TransitionCounts* table = &work.binomial.transitions
    cdef Py_ssize_t v, i
    cdef double terms = 0
    cdef int status = (
        check_windows(sample, 1, 1) or count_transitions(table, sample.counts, sample.n, 1)
    )
    llf[0] = 0
    for v in range(table.n_pasts if status == CNT_OK else 0):
        for i in range(table.first[v], table.first[v + 1]):
            terms += min(table.pasts[v], table.counts[i], chain.trials - table.pasts[v])
            if terms > 10 * binomial.BINOMIAL_AR_TERMS:
                return CNT_TOO_LARGE
            llf[0] += table.weights[i] * binomial.log_binomial_transition(
                &chain, table.pasts[v], table.counts[i], False
            ).value
    return status


cdef int binomial_simulate(
    cnt_workspace* work, const cnt_model* model, const Parameters* at, bitgen_t* source,
    const Sample* sample, int64_t* x
) noexcept nogil:
    cdef binomial.BinomialChain chain = chain_of(model, at.theta)
    # The mean is right from the start, and the variance forgets it at this rate.
    cdef double rate = at.theta[1] * at.theta[1] + chain.corr * (
        chain.stay * (1 - chain.stay) + chain.enter * (1 - chain.enter)
    )
    cdef double burn_in = ceil(20 / (1 - rate)) + 1 if chain.corr else 0
    if not 0 <= burn_in <= <int> MAX_STEPS_TO_STATIONARITY:
        return CNT_TOO_LARGE
    binomial.draw_binomial_ar(
        &chain, CNT_MISSING, <Py_ssize_t> burn_in, source.next_uint64(source.state), 0, 1, sample.n,
        x, NULL,
    )
    return CNT_OK


cdef inline double thinned_variance(double units, double q, double corr) noexcept nogil:
    return q * (1 - q) * units * (1 + (units - 1) * corr)


cdef int start_binomial(
    cnt_stream* stream, const Sample* sample, const double* exog, double exposure
) noexcept nogil:
    return update_binomial(stream, stream.past[0], exog, exposure)


cdef int update_binomial(
    cnt_stream* stream, int64_t count, const double* exog, double exposure
) noexcept nogil:
    cdef binomial.BinomialChain chain = chain_of(&stream.model, stream.at.theta)
    cdef int64_t others = chain.trials - count
    stream.past[0], stream.mean = count, count * chain.stay + others * chain.enter
    stream.variance = thinned_variance(count, chain.stay, chain.corr)
    stream.variance += thinned_variance(others, chain.enter, chain.corr)
    return CNT_OK


cdef int next_binomial_log_pmf(
    cnt_stream* stream, int64_t first, Py_ssize_t size, double* out
) noexcept nogil:
    cdef binomial.BinomialChain chain = chain_of(&stream.model, stream.at.theta)
    cdef Py_ssize_t i
    cdef int64_t last = stream.past[0]
    cdef double terms = min(last, chain.trials - last, first + size)
    if terms * min(size, chain.trials + 1 - first) > 10 * binomial.BINOMIAL_AR_TERMS:
        return CNT_TOO_LARGE
    for i in range(size):
        out[i] = -INFINITY
        if first + i <= chain.trials:
            out[i] = binomial.log_binomial_transition(&chain, last, first + i, False).value
    return CNT_OK
