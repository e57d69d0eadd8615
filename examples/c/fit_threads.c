/* Fit an INGARCH(1,1) under four laws at once, to the counts on standard input.
 *
 *     cc fit_threads.c $(countinar config --cflags --libs) -o fit_threads
 *     echo 3 5 4 9 12 7 6 2 1 4 8 15 9 5 3 | ./fit_threads
 */
#include <countinar.h>

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>

enum { MAX_COUNTS = 10000, N_JOBS = 4 };

static int64_t counts[MAX_COUNTS], n;

typedef struct {
    const char* name;
    int law, status;
    double params[5], llf;
    int64_t n_params;
} Job;

static void* fit(void* argument)
{
    Job* job = argument;
    cnt_workspace* work = cnt_new_workspace(&job->status);
    cnt_model* model = cnt_new_ingarch(NULL, 1, NULL, 1, job->law, CNT_LINK_IDENTITY,
                                       CNT_INIT_MARGINAL, NULL, 0, 0, work ? &job->status : NULL);
    if (work && model)
        job->status = cnt_fit(work, model, CNT_FIT_ML, counts, n, NULL, NULL, job->params, 5,
                              &job->n_params, &job->llf);
    cnt_free_model(model);
    cnt_free_workspace(work);
    return NULL;
}

int main(void)
{
    Job jobs[N_JOBS] = {
        {.name = "poisson", .law = CNT_POISSON},
        {.name = "negbin", .law = CNT_NEGBIN},
        {.name = "genpoisson", .law = CNT_GENPOISSON},
        {.name = "neyman", .law = CNT_NEYMAN},
    };
    pthread_t threads[N_JOBS];
    int failed = 0;
    while (n < MAX_COUNTS && scanf("%" SCNd64, &counts[n]) == 1)
        n++;

    Py_Initialize();
    if (countinar_import() < 0) {
        PyErr_Print();
        return 1;
    }
    for (int i = 0; i < N_JOBS; i++)
        if (pthread_create(&threads[i], NULL, fit, &jobs[i]) != 0)
            return 1;
    for (int i = 0; i < N_JOBS; i++) {
        pthread_join(threads[i], NULL);
        if (jobs[i].status != CNT_OK) {
            fprintf(stderr, "%s: %s\n", jobs[i].name, cnt_message(jobs[i].status));
            failed = 1;
            continue;
        }
        printf("%s %.15g", jobs[i].name, jobs[i].llf);
        for (int k = 0; k < jobs[i].n_params; k++)
            printf(" %.15g", jobs[i].params[k]);
        printf("\n");
    }
    return Py_FinalizeEx() < 0 || failed;
}
