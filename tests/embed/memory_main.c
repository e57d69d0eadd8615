/* Makes each allocation of each scenario fail in turn, and counts the blocks that stay alive.
 * Prints the number of failures injected and the number of calls in the search for leaks. */
#include <countinar.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

int run_scenario(cnt_workspace* work, int number, const int64_t* x, int64_t n, double* result);

void* __libc_malloc(size_t);
void* __libc_calloc(size_t, size_t);
void* __libc_realloc(void*, size_t);
void __libc_free(void*);

static _Thread_local int64_t alive, allocations, failing = -1;

static int refuse(void) { return allocations++ == failing; }

static void* count(void* block)
{
    alive += block != NULL;
    return block;
}

void* malloc(size_t size) { return refuse() ? NULL : count(__libc_malloc(size)); }

void* calloc(size_t n, size_t size) { return refuse() ? NULL : count(__libc_calloc(n, size)); }

void* realloc(void* block, size_t size)
{
    if (!block)
        return malloc(size);
    return refuse() ? NULL : __libc_realloc(block, size);
}

void free(void* block)
{
    alive -= block != NULL;
    __libc_free(block);
}

static void require(int holds, const char* what, int scenario, int64_t allocation)
{
    if (!holds) {
        fprintf(stderr, "scenario %d, allocation %" PRId64 ": %s\n", scenario, allocation, what);
        exit(1);
    }
}

static int64_t fail_each_allocation(int scenario, double expected, const int64_t* x, int64_t n)
{
    for (int64_t k = 0;; k++) {
        const int64_t before = alive;
        double result = 0;
        int status;
        allocations = 0;
        failing = k;
        cnt_workspace* work = cnt_new_workspace(&status);
        if (work)
            status = run_scenario(work, scenario, x, n, &result);
        failing = -1;
        const int injected = allocations > k;
        require(status == CNT_NO_MEMORY || (status == CNT_OK && result == expected),
                status ? cnt_message(status) : "a silent change of result", scenario, k);
        if (work) {
            status = run_scenario(work, scenario, x, n, &result);
            require(status == CNT_OK && result == expected, "the workspace is spoilt", scenario, k);
        }
        cnt_free_workspace(work);
        require(alive == before, "a leak", scenario, k);
        if (!injected)
            return k;
    }
}

static int64_t call_a_million_times(const int64_t* x, int64_t n)
{
    const double params[] = {2, 0.4, 0.4};
    const int64_t before = alive;
    int64_t calls = 0;
    double out[3];
    for (; calls < 1000000; calls += 10) {
        cnt_workspace* work = cnt_new_workspace(NULL);
        cnt_model* model = cnt_new_ingarch(NULL, 1, NULL, 1, CNT_POISSON, 0, 0, NULL, 0, 0, NULL);
        cnt_stream* stream = cnt_new_stream(model, params, 3, x, 9, NULL, NULL, NULL, 1, NULL);
        const int status = cnt_stream_update(stream, x[calls % n], NULL, 1, out, NULL)
            | cnt_log_likelihood(work, model, params, 3, x, 9, NULL, NULL, out)
            | cnt_serial_statistic(work, CNT_SERIAL_Q_ACF, 2, 0, x, 20, out);
        require(status == CNT_OK, "a call failed", -1, calls);
        require(!cnt_new_stream(model, params, 2, x, 9, NULL, NULL, NULL, 1, NULL), "kept", -1, 0);
        cnt_free_stream(stream);
        cnt_free_model(model);
        cnt_free_workspace(work);
    }
    require(alive == before, "a leak", -1, calls);
    return calls;
}

int main(void)
{
    int64_t x[1000], n = 0, failures = 0;
    int status = CNT_OK;
    while (n < 1000 && scanf("%" SCNd64, &x[n]) == 1)
        n++;
    require(!cnt_new_workspace(&status) && status == CNT_NOT_IMPORTED, "ran unloaded", -1, 0);
    Py_Initialize();
    if (countinar_import() < 0) {
        PyErr_Print();
        return 1;
    }
    for (int scenario = 0;; scenario++) {
        double expected = 0;
        cnt_workspace* work = cnt_new_workspace(NULL);
        status = run_scenario(work, scenario, x, n, &expected);
        cnt_free_workspace(work);
        if (status == -1)
            break;
        require(status == CNT_OK, cnt_message(status), scenario, -1);
        failures += fail_each_allocation(scenario, expected, x, n);
    }
    printf("%" PRId64 " %" PRId64 "\n", failures, call_a_million_times(x, n));
    return 0;
}
