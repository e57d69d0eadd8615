/* Written by scripts/write_header.py from capi.pxd. Edit those, not this file.
 *
 * Start Python, and call countinar_import() once while holding the GIL. From then on every thread
 * and every source file of that program or library may call the functions below. */

#ifndef COUNTINAR_H
#define COUNTINAR_H

#include <Python.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The linker merges the copies of these tables, so one import serves every source file. */
typedef void (*cnt_function_)(void);
#if defined(_WIN32) || defined(__CYGWIN__)
#define CNT_MERGED_ __declspec(selectany)
#else
#define CNT_MERGED_ __attribute__((weak, visibility("hidden")))
#endif
CNT_MERGED_ cnt_function_ cnt_functions_[23] = {0};
CNT_MERGED_ cnt_function_ cnt_later_functions_[256] = {0};

// The compiled API of countinar. docs/guide/embedding.md is its manual.
//
// No function needs the GIL, touches Python or keeps global state. Each checks its arguments, and
// returns a status unless it makes an object. Arrays are contiguous and belong to the caller, and
// outputs must not overlap inputs. A pointer may be NULL only where its description says so, or if
// its array has no entries. Outputs are defined under CNT_OK and CNT_NOT_CONVERGED alone.
//
// Within one ABI version declarations are only ever added, and a new function goes at the end.

enum {
    CNT_ABI_VERSION = 1,
    CNT_MISSING = -1,  // a gap in an array of counts
};

// Statuses. Later releases may add some: take any that you do not know for a failure.
enum {
    CNT_OK = 0,
    CNT_NOT_CONVERGED = 1,  // the outputs hold the best point found
    CNT_DEGENERATE = 2,  // the data or the parameters define no answer
    CNT_TOO_LARGE = 3,  // past a limit, or an explosive recursion
    CNT_NO_MEMORY = 4,
    CNT_NULL_POINTER = 10,
    CNT_BAD_LENGTH = 11,
    CNT_BAD_COUNT = 12,
    CNT_BAD_PARAMETER = 13,
    CNT_BAD_COVARIATE = 14,
    CNT_BAD_OPTION = 15,
    CNT_BUFFER_TOO_SMALL = 16,
    CNT_NOT_IMPORTED = 17,  // C and C++: countinar_import() has not succeeded
};

// Laws, each with the parameters that it adds to a model.
enum {
    CNT_POISSON = 0,
    CNT_GEOMETRIC = 1,
    CNT_NEGBIN = 2,  // size, which may be infinite
    CNT_NEGBIN1 = 3,  // dispersion
    CNT_GENPOISSON = 4,  // dispersion
    CNT_NEYMAN = 5,  // dispersion
    CNT_ZIP = 6,  // zero_prob
    CNT_ZINB = 7,  // size, zero_prob
    CNT_BINOMIAL = 8,  // bounded by trials
    CNT_BETABINOM = 10,  // corr; bounded by trials
    CNT_CMP = 11,  // nu
    CNT_SEMIPARAMETRIC = 100,  // INAR only
};

// Links.
enum {
    CNT_LINK_IDENTITY = 0,
    CNT_LINK_LOG = 1,  // not with trials
    CNT_LINK_LOGIT = 2,  // INGARCH with trials
    CNT_LINK_SOFTPLUS = 3,  // INGARCH without trials or external covariates
};

// What divides a prediction error of a GLARMA model.
enum {
    CNT_RESIDUALS_PEARSON = 0,
    CNT_RESIDUALS_SCORE = 1,
    CNT_RESIDUALS_IDENTITY = 2,
};

// Starts of the INGARCH recursion.
enum {
    CNT_INIT_MARGINAL = 0,
    CNT_INIT_IID = 1,
    CNT_INIT_FIRSTOBS = 2,
    CNT_INIT_ZERO = 3,
    CNT_INIT_MEAN = 4,
    CNT_INIT_ESTIMATE = 5,
};

// Estimators. Only INAR without covariates and INGARCH without trials have any but the likelihood.
enum {
    CNT_FIT_ML = 0,
    CNT_FIT_QMLE = 1,  // INGARCH only
    CNT_FIT_NEGBIN_QMLE = 2,  // INGARCH only
    CNT_FIT_EXPONENTIAL_QMLE = 3,  // INGARCH only
    CNT_FIT_LS = 4,  // for INAR, conditional least squares
    CNT_FIT_WLS = 5,  // INGARCH only
    CNT_FIT_MOMENTS = 6,
    CNT_FIT_ML_GLOBAL = 7,  // semi-parametric INAR: the highest of all maxima; otherwise CNT_FIT_ML
};

// Statistics of serial dependence.
enum {
    CNT_SERIAL_MODIFIED_SCORE = 0,
    CNT_SERIAL_CENTRED_SCORE = 1,
    CNT_SERIAL_SCORE = 2,
    CNT_SERIAL_LR = 3,
    CNT_SERIAL_LR_TILDE = 4,
    CNT_SERIAL_LR_STAR = 5,
    CNT_SERIAL_RUNS = 6,
    CNT_SERIAL_Q_ACF = 7,
    CNT_SERIAL_Q_PACF = 8,
    CNT_SERIAL_LJUNG_BOX = 9,
};

// Routes to an inverse moment.
enum {
    CNT_BY_CHAIN = 0,
    CNT_BY_INTEGRAL = 1,
};

// Working memory, which grows as needed and serves any call. One thread may use it at a time.
typedef struct cnt_workspace cnt_workspace;

// A model without its parameters or data. It never changes, so threads may share it.
typedef struct cnt_model cnt_model;

// A model with its parameters, following one series. One thread may use it at a time.
typedef struct cnt_stream cnt_stream;

// What a status means, as a static string.
static inline const char* cnt_message(int status)
{
    typedef const char* (*signature)(int);
    if (!cnt_functions_[0]) {
        return "The API is not loaded: call countinar_import() first.";
    }
    return ((signature) cnt_functions_[0])(status);
}

// The ABI version of the installed library.
static inline int cnt_abi_version(void)
{
    typedef int (*signature)(void);
    if (!cnt_functions_[1]) {
        return 0;
    }
    return ((signature) cnt_functions_[1])();
}

// A new workspace, or NULL. Every constructor writes its status to `status`, unless that is NULL.
static inline cnt_workspace* cnt_new_workspace(int* status)
{
    typedef cnt_workspace* (*signature)(int*);
    if (!cnt_functions_[2]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_functions_[2])(status);
}

// Every destructor accepts NULL.
static inline void cnt_free_workspace(cnt_workspace* work)
{
    typedef void (*signature)(cnt_workspace*);
    if (!cnt_functions_[3]) {
        return;
    }
    ((signature) cnt_functions_[3])(work);
}

// An INAR(p) model with an unbounded law. Its parameters are alpha for lags 1 to p, and then the
// innovations' mean and the law's own parameters or, under CNT_SEMIPARAMETRIC, their pmf from 0 on.
static inline cnt_model* cnt_new_inar(int64_t p, int law, int* status)
{
    typedef cnt_model* (*signature)(int64_t, int, int*);
    if (!cnt_functions_[4]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_functions_[4])(p, law, status);
}

// An INGARCH model with p lags of the counts and q of the mean, each list increasing, or NULL for
// 1, 2, ... `external` is a flag for each covariate, or NULL if none is external. The first `drop`
// times are left out of the likelihood. Its parameters are the intercept, the p + q + n_exog
// coefficients, the first mean under CNT_INIT_ESTIMATE, and the law's own.
static inline cnt_model* cnt_new_ingarch(const int64_t* obs_lags, int64_t p,
    const int64_t* mean_lags, int64_t q, int law, int link, int init, const int64_t* external,
    int64_t n_exog, int64_t drop, int* status)
{
    typedef cnt_model* (*signature)(const int64_t*, int64_t, const int64_t*, int64_t, int, int, int,
        const int64_t*, int64_t, int64_t, int*);
    if (!cnt_functions_[5]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_functions_[5])(obs_lags, p, mean_lags, q, law, link, init, external,
        n_exog, drop, status);
}

static inline void cnt_free_model(cnt_model* model)
{
    typedef void (*signature)(cnt_model*);
    if (!cnt_functions_[6]) {
        return;
    }
    ((signature) cnt_functions_[6])(model);
}

// Fits n counts, which may hold CNT_MISSING. Here and below `exog` is n rows of n_exog values, and
// `exposure` is n values or NULL; each is NULL for a model that takes none. For INGARCH and GLARMA
// with a bounded law `exposure` holds the trials, and is needed. `params` has room for `capacity`
// values, and `n_params` gets the number needed, also under CNT_BUFFER_TOO_SMALL; for a
// semi-parametric model that is p + 1 + the largest count. `n_params` and the log-likelihood `llf`
// may be NULL.
static inline int cnt_fit(cnt_workspace* work, const cnt_model* model, int method, const int64_t* x,
    int64_t n, const double* exog, const double* exposure, double* params, int64_t capacity,
    int64_t* n_params, double* llf)
{
    typedef int (*signature)(cnt_workspace*, const cnt_model*, int, const int64_t*, int64_t,
        const double*, const double*, double*, int64_t, int64_t*, double*);
    if (!cnt_functions_[7]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[7])(work, model, method, x, n, exog, exposure, params,
        capacity, n_params, llf);
}

// The log-likelihood, which may be -infinity. Except for INGARCH and GLARMA it is conditional on
// the first p counts, and on the p after each gap.
static inline int cnt_log_likelihood(cnt_workspace* work, const cnt_model* model,
    const double* params, int64_t n_params, const int64_t* x, int64_t n, const double* exog,
    const double* exposure, double* llf)
{
    typedef int (*signature)(cnt_workspace*, const cnt_model*, const double*, int64_t,
        const int64_t*, int64_t, const double*, const double*, double*);
    if (!cnt_functions_[8]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[8])(work, model, params, n_params, x, n, exog, exposure,
        llf);
}

// n counts of the stationary process. `bit_generator` is the bitgen_t* of a NumPy bit generator,
// which no other thread may use meanwhile. It gives 64 bits, which seed the path. An INAR or a
// convolution model with covariates or exposure takes 64 more for a burn-in at their first values.
// A GLARMA path has no burn-in.
static inline int cnt_simulate(cnt_workspace* work, const cnt_model* model, const double* params,
    int64_t n_params, void* bit_generator, int64_t* x, int64_t n, const double* exog,
    const double* exposure)
{
    typedef int (*signature)(cnt_workspace*, const cnt_model*, const double*, int64_t, void*,
        int64_t*, int64_t, const double*, const double*);
    if (!cnt_functions_[9]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[9])(work, model, params, n_params, bit_generator, x, n, exog,
        exposure);
}

// log P(counts[i] | row i of `pasts`) for i < n. A row holds p counts, lag 1 first. The model
// comes from cnt_new_inar, as does that of cnt_pgf_statistic.
static inline int cnt_inar_log_transitions(cnt_workspace* work, const cnt_model* model,
    const double* params, int64_t n_params, const int64_t* pasts, const int64_t* counts, int64_t n,
    double* log_probabilities)
{
    typedef int (*signature)(cnt_workspace*, const cnt_model*, const double*, int64_t,
        const int64_t*, const int64_t*, int64_t, double*);
    if (!cnt_functions_[10]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[10])(work, model, params, n_params, pasts, counts, n,
        log_probabilities);
}

// The n conditional means.
static inline int cnt_ingarch_filter(cnt_workspace* work, const cnt_model* model,
    const double* params, int64_t n_params, const int64_t* x, int64_t n, const double* exog,
    const double* exposure, double* means)
{
    typedef int (*signature)(cnt_workspace*, const cnt_model*, const double*, int64_t,
        const int64_t*, int64_t, const double*, const double*, double*);
    if (!cnt_functions_[11]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[11])(work, model, params, n_params, x, n, exog, exposure,
        means);
}

// A stream that has seen the n counts of `x`: at least one for INGARCH and GLARMA, and otherwise at
// least p, the last p with no gap. INARMA has none. `next_exog` (n_exog values) and `next_exposure`
// (1 for none, or the trials) belong to the time to come. The stream keeps copies of all that it
// needs, the model included.
static inline cnt_stream* cnt_new_stream(const cnt_model* model, const double* params,
    int64_t n_params, const int64_t* x, int64_t n, const double* exog, const double* exposure,
    const double* next_exog, double next_exposure, int* status)
{
    typedef cnt_stream* (*signature)(const cnt_model*, const double*, int64_t, const int64_t*,
        int64_t, const double*, const double*, const double*, double, int*);
    if (!cnt_functions_[12]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_functions_[12])(model, params, n_params, x, n, exog, exposure,
        next_exog, next_exposure, status);
}

static inline void cnt_free_stream(cnt_stream* stream)
{
    typedef void (*signature)(cnt_stream*);
    if (!cnt_functions_[13]) {
        return;
    }
    ((signature) cnt_functions_[13])(stream);
}

// Takes one count, or for INGARCH and GLARMA CNT_MISSING, and moves on to the law of the count
// after it. Except for a convolution model that takes constant time and no allocation. `mean` and
// `variance` get that law's moments, and either may be NULL. After a failure the stream is as it
// was.
static inline int cnt_stream_update(cnt_stream* stream, int64_t count, const double* next_exog,
    double next_exposure, double* mean, double* variance)
{
    typedef int (*signature)(cnt_stream*, int64_t, const double*, double, double*, double*);
    if (!cnt_functions_[14]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[14])(stream, count, next_exog, next_exposure, mean,
        variance);
}

// The moments of the next count. Either pointer may be NULL.
static inline int cnt_stream_moments(const cnt_stream* stream, double* mean, double* variance)
{
    typedef int (*signature)(const cnt_stream*, double*, double*);
    if (!cnt_functions_[15]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[15])(stream, mean, variance);
}

// The probabilities that the next count is first, ..., first + size - 1.
static inline int cnt_stream_pmf(cnt_stream* stream, int64_t first, int64_t size, double* pmf)
{
    typedef int (*signature)(cnt_stream*, int64_t, int64_t, double*);
    if (!cnt_functions_[16]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[16])(stream, first, size, pmf);
}

// Their logarithms, which do not underflow.
static inline int cnt_stream_log_pmf(cnt_stream* stream, int64_t first, int64_t size,
    double* log_pmf)
{
    typedef int (*signature)(cnt_stream*, int64_t, int64_t, double*);
    if (!cnt_functions_[17]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[17])(stream, first, size, log_pmf);
}

// The distance between the pgf of a series and that of an INAR model, over `order` lags (at least
// p and at least 1) and with a weight from 0 to 1000.
static inline int cnt_pgf_statistic(cnt_workspace* work, const cnt_model* model,
    const double* params, int64_t n_params, const int64_t* x, int64_t n, int64_t order,
    double weight, double* statistic)
{
    typedef int (*signature)(cnt_workspace*, const cnt_model*, const double*, int64_t,
        const int64_t*, int64_t, int64_t, double, double*);
    if (!cnt_functions_[18]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[18])(work, model, params, n_params, x, n, order, weight,
        statistic);
}

// A CNT_SERIAL statistic of counts with no gaps. `lags` is 1 except for the two Q statistics and
// Ljung and Box's. With `from_zero` the score and the likelihood ratios put a 0 before the series.
static inline int cnt_serial_statistic(cnt_workspace* work, int kind, int64_t lags, int from_zero,
    const int64_t* x, int64_t n, double* statistic)
{
    typedef int (*signature)(cnt_workspace*, int, int64_t, int, const int64_t*, int64_t, double*);
    if (!cnt_functions_[19]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[19])(work, kind, lags, from_zero, x, n, statistic);
}

// The compounding statistic C of order r, from 2 to 20, for counts with no gaps and their
// conditional means. `sd` may be NULL; it gets the standard deviation of C under the null, when
// the means are Poisson maximum likelihood estimates.
static inline int cnt_compounding_statistic(cnt_workspace* work, const int64_t* x,
    const double* means, int64_t n, int64_t r, double* statistic, double* sd)
{
    typedef int (*signature)(cnt_workspace*, const int64_t*, const double*, int64_t, int64_t,
        double*, double*);
    if (!cnt_functions_[20]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[20])(work, x, means, n, r, statistic, sd);
}

// The stationary law of a size by size transition matrix, whose rows sum to 1 within 1e-8.
// Transient states get 0. CNT_DEGENERATE if the law is not unique.
static inline int cnt_stationary_distribution(cnt_workspace* work, const double* matrix,
    int64_t size, double* pmf)
{
    typedef int (*signature)(cnt_workspace*, const double*, int64_t, double*);
    if (!cnt_functions_[21]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[21])(work, matrix, size, pmf);
}

// E[X^numerator_power / (intercept + alpha X)^power] in the stationary Poisson INARCH(1), for
// power from 1 and numerator_power from 0 to 64. The integral takes over from too large a chain.
static inline int cnt_inverse_moment(cnt_workspace* work, double intercept, double alpha,
    int64_t power, int64_t numerator_power, int route, double* moment)
{
    typedef int (*signature)(cnt_workspace*, double, double, int64_t, int64_t, int, double*);
    if (!cnt_functions_[22]) {
        return CNT_NOT_IMPORTED;
    }
    return ((signature) cnt_functions_[22])(work, intercept, alpha, power, numerator_power, route,
        moment);
}

// cnt_new_ingarch under CNT_LINK_SOFTPLUS, whose softness is 1, with any from 1e-6 to 1e9.
static inline cnt_model* cnt_new_softplus_ingarch(const int64_t* obs_lags, int64_t p,
    const int64_t* mean_lags, int64_t q, int law, double softness, int init, int64_t n_exog,
    int64_t drop, int* status)
{
    typedef cnt_model* (*signature)(const int64_t*, int64_t, const int64_t*, int64_t, int, double,
        int, int64_t, int64_t, int*);
    if (!cnt_later_functions_[0]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_later_functions_[0])(obs_lags, p, mean_lags, q, law, softness, init,
        n_exog, drop, status);
}

// An INAR(p) model with covariates or exposure, and an unbounded parametric law. `in_mean` and
// `in_thinning` hold a flag for each covariate; if NULL, all act on the innovation mean and none on
// the thinning. Its parameters are the p alphas, or their logits and the thinning's coefficients;
// the intercept and the coefficients of the log innovation mean, or that mean itself if no
// covariate or exposure acts on it; and the law's own.
static inline cnt_model* cnt_new_inar_regression(int64_t p, int law, const int64_t* in_mean,
    const int64_t* in_thinning, int64_t n_exog, int has_exposure, int* status)
{
    typedef cnt_model* (*signature)(int64_t, int, const int64_t*, const int64_t*, int64_t, int,
        int*);
    if (!cnt_later_functions_[1]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_later_functions_[1])(p, law, in_mean, in_thinning, n_exog, has_exposure,
        status);
}

// Joe's convolution-closed model of order 1 or 2, under CNT_POISSON or CNT_GENPOISSON and
// CNT_LINK_IDENTITY or CNT_LINK_LOG. Its parameters are one or three alphas; the intercept and the
// coefficients of the innovation mean, or without covariates and exposure that mean; and any
// dispersion.
static inline cnt_model* cnt_new_convolution_ar(int64_t p, int law, int link, int64_t n_exog,
    int has_exposure, int* status)
{
    typedef cnt_model* (*signature)(int64_t, int, int, int64_t, int, int*);
    if (!cnt_later_functions_[2]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_later_functions_[2])(p, law, link, n_exog, has_exposure, status);
}

// A GLARMA model under CNT_POISSON, CNT_NEGBIN or CNT_BINOMIAL, with lags as for INGARCH. Its
// parameters are any intercept, the p + q + n_exog coefficients, and any size.
static inline cnt_model* cnt_new_glarma(const int64_t* ar_lags, int64_t p, const int64_t* ma_lags,
    int64_t q, int law, int residuals, int has_intercept, int64_t n_exog, int* status)
{
    typedef cnt_model* (*signature)(const int64_t*, int64_t, const int64_t*, int64_t, int, int, int,
        int64_t, int*);
    if (!cnt_later_functions_[3]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_later_functions_[3])(ar_lags, p, ma_lags, q, law, residuals,
        has_intercept, n_exog, status);
}

// The AR(1) of a count out of `trials`, under CNT_BINOMIAL or CNT_BETABINOM. It takes no exposure.
// Its parameters are prob, rho and any corr.
static inline cnt_model* cnt_new_binomial_ar(int64_t trials, int law, int* status)
{
    typedef cnt_model* (*signature)(int64_t, int, int*);
    if (!cnt_later_functions_[4]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_later_functions_[4])(trials, law, status);
}

// The Poisson INARMA(1,1). Its parameters are alpha, beta and the mean of the arrivals.
static inline cnt_model* cnt_new_inarma(int* status)
{
    typedef cnt_model* (*signature)(int*);
    if (!cnt_later_functions_[5]) {
        if (status)
            *status = CNT_NOT_IMPORTED;
        return NULL;
    }
    return ((signature) cnt_later_functions_[5])(status);
}

/* Loads the functions. Returns 0, or -1 with a Python exception set: an ImportError if countinar
 * has another ABI version than this header, or is too old to have all its functions. */
static inline int countinar_import(void)
{
    static const char* const names[] = {
        "cnt_message", "cnt_abi_version", "cnt_new_workspace", "cnt_free_workspace", "cnt_new_inar",
        "cnt_new_ingarch", "cnt_free_model", "cnt_fit", "cnt_log_likelihood", "cnt_simulate",
        "cnt_inar_log_transitions", "cnt_ingarch_filter", "cnt_new_stream", "cnt_free_stream",
        "cnt_stream_update", "cnt_stream_moments", "cnt_stream_pmf", "cnt_stream_log_pmf",
        "cnt_pgf_statistic", "cnt_serial_statistic", "cnt_compounding_statistic",
        "cnt_stationary_distribution", "cnt_inverse_moment", "cnt_new_softplus_ingarch",
        "cnt_new_inar_regression", "cnt_new_convolution_ar", "cnt_new_glarma",
        "cnt_new_binomial_ar", "cnt_new_inarma"
    };
    cnt_function_ found[29];
    PyObject* module = PyImport_ImportModule("countinar.capi");
    PyObject* table = module ? PyObject_GetAttrString(module, "__pyx_capi__") : NULL;
    int i;
    Py_XDECREF(module);
    if (!table)
        return -1;
    for (i = 0; i < 29; i++) {
        PyObject* capsule = PyDict_GetItemString(table, names[i]);
        void* address = capsule ? PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule)) : NULL;
        if (!address)
            break;
        memcpy(&found[i], &address, sizeof address); /* ISO C has no cast to a function pointer */
    }
    Py_DECREF(table);
    if (i < 29) {
        PyErr_Format(PyExc_ImportError, "The installed countinar lacks %s. Upgrade it.", names[i]);
        return -1;
    }
    i = ((int (*)(void)) found[1])();
    if (i != CNT_ABI_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "This program was built for countinar's ABI %d, but ABI %d is installed. "
                     "Rebuild it.", (int) CNT_ABI_VERSION, i);
        return -1;
    }
    for (i = 0; i < 29; i++) {
        cnt_function_* entry = i < 23 ? &cnt_functions_[i]
                                      : &cnt_later_functions_[i - 23];
        if (*entry != found[i]) /* a second import must not race with running calls */
            *entry = found[i];
    }
    return 0;
}

#ifdef __cplusplus
}
#endif

#endif
