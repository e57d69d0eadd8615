/* The scenarios of memory_main.c. This file never calls countinar_import(): that one's serves. */
#include <countinar.h>

#include <math.h>

enum { ROOM = 2000, STATES = 40 };
enum { INGARCH, INAR, OTHER, STREAMLESS };

#define COUNT_OF(array) ((int) (sizeof(array) / sizeof *(array)))

static uint64_t fixed_bits(void* state) { return (uintptr_t) state; }

/* Fits a model, and calls every function that takes one. */
static int use_model(cnt_workspace* work, const cnt_model* model, int kind, int method,
                     const int64_t* x, int64_t n, const double* exog, double* result)
{
    struct {
        void* state;
        uint64_t (*next_uint64)(void*);
    } bits = {NULL, fixed_bits}; /* the head of NumPy's bitgen_t */
    double params[ROOM], out[ROOM] = {0}, llf = 0, again = 0;
    int64_t path[ROOM], size = 0;
    int status = cnt_fit(work, model, method, x, n, exog, NULL, params, ROOM, &size, &llf);
    if (!status)
        status = cnt_log_likelihood(work, model, params, size, x, n, exog, NULL, &again);
    if (!status)
        status = cnt_simulate(work, model, params, size, &bits, path, n, exog, NULL);
    if (!status && kind == INAR)
        status = cnt_inar_log_transitions(work, model, params, size, x, x + 1, 5, out);
    if (!status && kind == INAR)
        status = cnt_pgf_statistic(work, model, params, size, x, n, 2, 5, out + 1);
    if (!status && kind == INGARCH)
        status = cnt_ingarch_filter(work, model, params, size, x, n, exog, NULL, out);
    if (!status && kind == STREAMLESS)
        *result = llf + again + (double) path[n - 1];
    if (status || kind == STREAMLESS)
        return status;
    cnt_stream* stream = cnt_new_stream(model, params, size, x, n, exog, NULL, exog, 1, &status);
    if (!status)
        status = cnt_stream_update(stream, 20, exog, 1, NULL, NULL);
    if (!status)
        status = cnt_stream_pmf(stream, 0, 300, out + 2);
    cnt_free_stream(stream);
    if (!status)
        *result = llf + again + exp(out[0]) + out[1] + out[22] + (double) path[n - 1];
    return status;
}

static int solve_chain(cnt_workspace* work, double* result)
{
    double matrix[STATES * STATES], pmf[STATES];
    for (int i = 0; i < STATES * STATES; i++) /* state 0 is transient, which takes a second pass */
        matrix[i] = i % STATES ? 1.0 / (STATES - 1) : 0;
    const int status = cnt_stationary_distribution(work, matrix, STATES, pmf);
    if (!status)
        *result = pmf[1];
    return status;
}

/* Returns a status, or -1 when `number` is past the last scenario. */
int run_scenario(cnt_workspace* work, int number, const int64_t* x, int64_t n, double* result)
{
    static const struct { int p, law, method, scale; } inar[] = {
        {1, CNT_SEMIPARAMETRIC, CNT_FIT_ML_GLOBAL, 1}, {2, CNT_SEMIPARAMETRIC, CNT_FIT_ML, 1},
        {1, CNT_SEMIPARAMETRIC, CNT_FIT_ML, 30},       {1, CNT_SEMIPARAMETRIC, CNT_FIT_LS, 1},
        {1, CNT_POISSON, CNT_FIT_ML, 30},              {1, CNT_ZINB, CNT_FIT_ML, 1},
        {2, CNT_NEGBIN, CNT_FIT_ML, 1},                {1, CNT_GENPOISSON, CNT_FIT_MOMENTS, 1},
    };
    static const struct { int law, link, n_exog, method; } ingarch[] = {
        {CNT_POISSON, CNT_LINK_IDENTITY, 0, CNT_FIT_ML}, {CNT_ZINB, CNT_LINK_LOG, 1, CNT_FIT_ML},
        {CNT_NEGBIN, CNT_LINK_IDENTITY, 1, CNT_FIT_WLS}, {CNT_NEYMAN, 0, 0, CNT_FIT_MOMENTS},
    };
    int64_t scaled[ROOM];
    double exog[ROOM];
    int status;
    cnt_model* model;
    for (int64_t t = 0; t < n; t++)
        exog[t] = 1 + sin((double) t);
    if (number < COUNT_OF(inar)) {
        for (int64_t t = 0; t < n; t++)
            scaled[t] = x[t] * inar[number].scale;
        model = cnt_new_inar(inar[number].p, inar[number].law, &status);
        if (model)
            status = use_model(work, model, INAR, inar[number].method, scaled, 50, NULL, result);
        cnt_free_model(model);
        return status;
    }
    number -= COUNT_OF(inar);
    if (number < COUNT_OF(ingarch)) {
        model = cnt_new_ingarch(NULL, 1, NULL, 1, ingarch[number].law, ingarch[number].link, 0,
                                NULL, ingarch[number].n_exog, 0, &status);
        if (model)
            status = use_model(work, model, INGARCH, ingarch[number].method, x, n,
                               ingarch[number].n_exog ? exog : NULL, result);
        cnt_free_model(model);
        return status;
    }
    switch (number - COUNT_OF(ingarch)) {
    case 0: return cnt_serial_statistic(work, CNT_SERIAL_LR, 1, 0, x, n, result);
    case 1: return cnt_serial_statistic(work, CNT_SERIAL_Q_PACF, 5, 0, x, n, result);
    case 2: return cnt_inverse_moment(work, 2, 0.6, 2, 1, CNT_BY_CHAIN, result);
    case 3: return cnt_inverse_moment(work, 2, 0.6, 2, 1, CNT_BY_INTEGRAL, result);
    case 4: return solve_chain(work, result);
    case 5: model = cnt_new_inar_regression(2, CNT_NEGBIN, NULL, NULL, 1, 0, &status); break;
    case 6: model = cnt_new_convolution_ar(1, CNT_GENPOISSON, CNT_LINK_LOG, 1, 0, &status); break;
    case 7: model = cnt_new_glarma(NULL, 1, NULL, 0, CNT_NEGBIN, 0, 1, 1, &status); break;
    case 8: model = cnt_new_binomial_ar(50, CNT_BETABINOM, &status); break;
    case 9: model = cnt_new_inarma(&status); break;
    default: return -1;
    }
    number -= COUNT_OF(ingarch);
    if (model)
        status = use_model(work, model, number == 9 ? STREAMLESS : OTHER, CNT_FIT_ML, x, 50,
                           number < 8 ? exog : NULL, result);
    cnt_free_model(model);
    return status;
}
