# The compiled API of countinar. docs/guide/embedding.md is its manual.
#
# No function needs the GIL, touches Python or keeps global state. Each checks its arguments, and
# returns a status unless it makes an object. Arrays are contiguous and belong to the caller, and
# outputs must not overlap inputs. A pointer may be NULL only where its description says so, or if
# its array has no entries. Outputs are defined under CNT_OK and CNT_NOT_CONVERGED alone.
#
# Within one ABI version declarations are only ever added, and a new function goes at the end.

from libc.stdint cimport int64_t

# Cython does not announce an opaque struct to the C compiler.
cdef extern from *:
    """
    struct cnt_workspace;
    struct cnt_model;
    struct cnt_stream;
    """

# Cython looks this name up when a client is imported, so a client of another ABI fails to load.
cdef int cnt_supports_abi_1

cdef enum:
    CNT_ABI_VERSION = 1
    CNT_MISSING = -1  # a gap in an array of counts

# Statuses. Later releases may add some: take any that you do not know for a failure.
cdef enum:
    CNT_OK = 0
    CNT_NOT_CONVERGED = 1  # the outputs hold the best point found
    CNT_DEGENERATE = 2  # the data or the parameters define no answer
    CNT_TOO_LARGE = 3  # past a limit, or an explosive recursion
    CNT_NO_MEMORY = 4
    CNT_NULL_POINTER = 10
    CNT_BAD_LENGTH = 11
    CNT_BAD_COUNT = 12
    CNT_BAD_PARAMETER = 13
    CNT_BAD_COVARIATE = 14
    CNT_BAD_OPTION = 15
    CNT_BUFFER_TOO_SMALL = 16
    CNT_NOT_IMPORTED = 17  # C and C++: countinar_import() has not succeeded

# Laws, each with the parameters that it adds to a model.
cdef enum:
    CNT_POISSON = 0
    CNT_GEOMETRIC = 1
    CNT_NEGBIN = 2  # size, which may be infinite
    CNT_NEGBIN1 = 3  # dispersion
    CNT_GENPOISSON = 4  # dispersion
    CNT_NEYMAN = 5  # dispersion
    CNT_ZIP = 6  # zero_prob
    CNT_ZINB = 7  # size, zero_prob
    CNT_BINOMIAL = 8  # bounded by trials
    CNT_BETABINOM = 10  # corr; bounded by trials
    CNT_CMP = 11  # nu
    CNT_SEMIPARAMETRIC = 100  # INAR only

# Links.
cdef enum:
    CNT_LINK_IDENTITY = 0
    CNT_LINK_LOG = 1  # not with trials
    CNT_LINK_LOGIT = 2  # INGARCH with trials
    CNT_LINK_SOFTPLUS = 3  # INGARCH without trials or external covariates

# What divides a prediction error of a GLARMA model.
cdef enum:
    CNT_RESIDUALS_PEARSON = 0
    CNT_RESIDUALS_SCORE = 1
    CNT_RESIDUALS_IDENTITY = 2

# Starts of the INGARCH recursion.
cdef enum:
    CNT_INIT_MARGINAL = 0
    CNT_INIT_IID = 1
    CNT_INIT_FIRSTOBS = 2
    CNT_INIT_ZERO = 3
    CNT_INIT_MEAN = 4
    CNT_INIT_ESTIMATE = 5

# Estimators. Only INAR without covariates and INGARCH without trials have any but the likelihood.
cdef enum:
    CNT_FIT_ML = 0
    CNT_FIT_QMLE = 1  # INGARCH only
    CNT_FIT_NEGBIN_QMLE = 2  # INGARCH only
    CNT_FIT_EXPONENTIAL_QMLE = 3  # INGARCH only
    CNT_FIT_LS = 4  # for INAR, conditional least squares
    CNT_FIT_WLS = 5  # INGARCH only
    CNT_FIT_MOMENTS = 6
    CNT_FIT_ML_GLOBAL = 7  # semi-parametric INAR: the highest of all maxima; otherwise CNT_FIT_ML

# Statistics of serial dependence.
cdef enum:
    CNT_SERIAL_MODIFIED_SCORE = 0
    CNT_SERIAL_CENTRED_SCORE = 1
    CNT_SERIAL_SCORE = 2
    CNT_SERIAL_LR = 3
    CNT_SERIAL_LR_TILDE = 4
    CNT_SERIAL_LR_STAR = 5
    CNT_SERIAL_RUNS = 6
    CNT_SERIAL_Q_ACF = 7
    CNT_SERIAL_Q_PACF = 8
    CNT_SERIAL_LJUNG_BOX = 9

# Routes to an inverse moment.
cdef enum:
    CNT_BY_CHAIN = 0
    CNT_BY_INTEGRAL = 1

# Working memory, which grows as needed and serves any call. One thread may use it at a time.
cdef struct cnt_workspace "cnt_workspace"

# A model without its parameters or data. It never changes, so threads may share it.
cdef struct cnt_model "cnt_model"

# A model with its parameters, following one series. One thread may use it at a time.
cdef struct cnt_stream "cnt_stream"

# What a status means, as a static string.
cdef const char* cnt_message(int status) noexcept nogil

# The ABI version of the installed library.
cdef int cnt_abi_version() noexcept nogil

# A new workspace, or NULL. Every constructor writes its status to `status`, unless that is NULL.
cdef cnt_workspace* cnt_new_workspace(int* status) noexcept nogil

# Every destructor accepts NULL.
cdef void cnt_free_workspace(cnt_workspace* work) noexcept nogil

# An INAR(p) model with an unbounded law. Its parameters are alpha for lags 1 to p, and then the
# innovations' mean and the law's own parameters or, under CNT_SEMIPARAMETRIC, their pmf from 0 on.
cdef cnt_model* cnt_new_inar(int64_t p, int law, int* status) noexcept nogil

# An INGARCH model with p lags of the counts and q of the mean, each list increasing, or NULL for
# 1, 2, ... `external` is a flag for each covariate, or NULL if none is external. The first `drop`
# times are left out of the likelihood. Its parameters are the intercept, the p + q + n_exog
# coefficients, the first mean under CNT_INIT_ESTIMATE, and the law's own.
cdef cnt_model* cnt_new_ingarch(
    const int64_t* obs_lags, int64_t p, const int64_t* mean_lags, int64_t q, int law, int link,
    int init, const int64_t* external, int64_t n_exog, int64_t drop, int* status
) noexcept nogil

cdef void cnt_free_model(cnt_model* model) noexcept nogil

# Fits n counts, which may hold CNT_MISSING. Here and below `exog` is n rows of n_exog values, and
# `exposure` is n values or NULL; each is NULL for a model that takes none. For INGARCH and GLARMA
# with a bounded law `exposure` holds the trials, and is needed. `params` has room for `capacity`
# values, and `n_params` gets the number needed, also under CNT_BUFFER_TOO_SMALL; for a
# semi-parametric model that is p + 1 + the largest count. `n_params` and the log-likelihood `llf`
# may be NULL.
cdef int cnt_fit(
    cnt_workspace* work, const cnt_model* model, int method, const int64_t* x, int64_t n,
    const double* exog, const double* exposure, double* params, int64_t capacity,
    int64_t* n_params, double* llf
) noexcept nogil

# The log-likelihood, which may be -infinity. Except for INGARCH and GLARMA it is conditional on
# the first p counts, and on the p after each gap.
cdef int cnt_log_likelihood(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, const double* exog, const double* exposure, double* llf
) noexcept nogil

# n counts of the stationary process. `bit_generator` is the bitgen_t* of a NumPy bit generator,
# which no other thread may use meanwhile. It gives 64 bits, which seed the path. An INAR or a
# convolution model with covariates or exposure takes 64 more for a burn-in at their first values.
# A GLARMA path has no burn-in.
cdef int cnt_simulate(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    void* bit_generator, int64_t* x, int64_t n, const double* exog, const double* exposure
) noexcept nogil

# log P(counts[i] | row i of `pasts`) for i < n. A row holds p counts, lag 1 first. The model
# comes from cnt_new_inar, as does that of cnt_pgf_statistic.
cdef int cnt_inar_log_transitions(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* pasts, const int64_t* counts, int64_t n, double* log_probabilities
) noexcept nogil

# The n conditional means.
cdef int cnt_ingarch_filter(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, const double* exog, const double* exposure, double* means
) noexcept nogil

# A stream that has seen the n counts of `x`: at least one for INGARCH and GLARMA, and otherwise at
# least p, the last p with no gap. INARMA has none. `next_exog` (n_exog values) and `next_exposure`
# (1 for none, or the trials) belong to the time to come. The stream keeps copies of all that it
# needs, the model included.
cdef cnt_stream* cnt_new_stream(
    const cnt_model* model, const double* params, int64_t n_params, const int64_t* x, int64_t n,
    const double* exog, const double* exposure, const double* next_exog, double next_exposure,
    int* status
) noexcept nogil

cdef void cnt_free_stream(cnt_stream* stream) noexcept nogil

# Takes one count, or for INGARCH and GLARMA CNT_MISSING, and moves on to the law of the count
# after it. Except for a convolution model that takes constant time and no allocation. `mean` and
# `variance` get that law's moments, and either may be NULL. After a failure the stream is as it
# was.
cdef int cnt_stream_update(
    cnt_stream* stream, int64_t count, const double* next_exog, double next_exposure,
    double* mean, double* variance
) noexcept nogil

# The moments of the next count. Either pointer may be NULL.
cdef int cnt_stream_moments(
    const cnt_stream* stream, double* mean, double* variance
) noexcept nogil

# The probabilities that the next count is first, ..., first + size - 1.
cdef int cnt_stream_pmf(
    cnt_stream* stream, int64_t first, int64_t size, double* pmf
) noexcept nogil

# Their logarithms, which do not underflow.
cdef int cnt_stream_log_pmf(
    cnt_stream* stream, int64_t first, int64_t size, double* log_pmf
) noexcept nogil

# The distance between the pgf of a series and that of an INAR model, over `order` lags (at least
# p and at least 1) and with a weight from 0 to 1000.
cdef int cnt_pgf_statistic(
    cnt_workspace* work, const cnt_model* model, const double* params, int64_t n_params,
    const int64_t* x, int64_t n, int64_t order, double weight, double* statistic
) noexcept nogil

# A CNT_SERIAL statistic of counts with no gaps. `lags` is 1 except for the two Q statistics and
# Ljung and Box's. With `from_zero` the score and the likelihood ratios put a 0 before the series.
cdef int cnt_serial_statistic(
    cnt_workspace* work, int kind, int64_t lags, int from_zero, const int64_t* x, int64_t n,
    double* statistic
) noexcept nogil

# The compounding statistic C of order r, from 2 to 20, for counts with no gaps and their
# conditional means. `sd` may be NULL; it gets the standard deviation of C under the null, when
# the means are Poisson maximum likelihood estimates.
cdef int cnt_compounding_statistic(
    cnt_workspace* work, const int64_t* x, const double* means, int64_t n, int64_t r,
    double* statistic, double* sd
) noexcept nogil

# The stationary law of a size by size transition matrix, whose rows sum to 1 within 1e-8.
# Transient states get 0. CNT_DEGENERATE if the law is not unique.
cdef int cnt_stationary_distribution(
    cnt_workspace* work, const double* matrix, int64_t size, double* pmf
) noexcept nogil

# E[X^numerator_power / (intercept + alpha X)^power] in the stationary Poisson INARCH(1), for
# power from 1 and numerator_power from 0 to 64. The integral takes over from too large a chain.
cdef int cnt_inverse_moment(
    cnt_workspace* work, double intercept, double alpha, int64_t power, int64_t numerator_power,
    int route, double* moment
) noexcept nogil

# cnt_new_ingarch under CNT_LINK_SOFTPLUS, whose softness is 1, with any from 1e-6 to 1e9.
cdef cnt_model* cnt_new_softplus_ingarch(
    const int64_t* obs_lags, int64_t p, const int64_t* mean_lags, int64_t q, int law,
    double softness, int init, int64_t n_exog, int64_t drop, int* status
) noexcept nogil

# An INAR(p) model with covariates or exposure, and an unbounded parametric law. `in_mean` and
# `in_thinning` hold a flag for each covariate; if NULL, all act on the innovation mean and none on
# the thinning. Its parameters are the p alphas, or their logits and the thinning's coefficients;
# the intercept and the coefficients of the log innovation mean, or that mean itself if no
# covariate or exposure acts on it; and the law's own.
cdef cnt_model* cnt_new_inar_regression(
    int64_t p, int law, const int64_t* in_mean, const int64_t* in_thinning, int64_t n_exog,
    int has_exposure, int* status
) noexcept nogil

# Joe's convolution-closed model of order 1 or 2, under CNT_POISSON or CNT_GENPOISSON and
# CNT_LINK_IDENTITY or CNT_LINK_LOG. Its parameters are one or three alphas; the intercept and the
# coefficients of the innovation mean, or without covariates and exposure that mean; and any
# dispersion.
cdef cnt_model* cnt_new_convolution_ar(
    int64_t p, int law, int link, int64_t n_exog, int has_exposure, int* status
) noexcept nogil

# A GLARMA model under CNT_POISSON, CNT_NEGBIN or CNT_BINOMIAL, with lags as for INGARCH. Its
# parameters are any intercept, the p + q + n_exog coefficients, and any size.
cdef cnt_model* cnt_new_glarma(
    const int64_t* ar_lags, int64_t p, const int64_t* ma_lags, int64_t q, int law, int residuals,
    int has_intercept, int64_t n_exog, int* status
) noexcept nogil

# The AR(1) of a count out of `trials`, under CNT_BINOMIAL or CNT_BETABINOM. It takes no exposure.
# Its parameters are prob, rho and any corr.
cdef cnt_model* cnt_new_binomial_ar(int64_t trials, int law, int* status) noexcept nogil

# The Poisson INARMA(1,1). Its parameters are alpha, beta and the mean of the arrivals.
cdef cnt_model* cnt_new_inarma(int* status) noexcept nogil
