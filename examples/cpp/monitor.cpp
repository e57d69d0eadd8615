// Fit INAR models of three orders to the first half of the counts on standard input, each in its
// own thread. Then follow the second half a count at a time, and print the mean logarithmic score.
#include <countinar.h>

#include <cstdio>
#include <future>
#include <iostream>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <vector>

static void check(int status)
{
    if (status != CNT_OK)
        throw std::runtime_error(cnt_message(status));
}

template <class T>
static std::unique_ptr<T, void (*)(T*)> own(T* object, void (*release)(T*), const int& status)
{
    check(status);
    return {object, release};
}

static double score(const std::vector<int64_t>& x, int64_t order)
{
    const int64_t n = static_cast<int64_t>(x.size()), half = n / 2, size = order + 2;
    std::vector<double> params(size);
    int status = CNT_OK;
    auto work = own(cnt_new_workspace(&status), cnt_free_workspace, status);
    auto model = own(cnt_new_inar(order, CNT_NEGBIN, &status), cnt_free_model, status);
    check(cnt_fit(work.get(), model.get(), CNT_FIT_ML, x.data(), half, nullptr, nullptr,
                  params.data(), size, nullptr, nullptr));

    auto stream = own(cnt_new_stream(model.get(), params.data(), size, x.data(), half, nullptr,
                                     nullptr, nullptr, 1, &status),
                      cnt_free_stream, status);
    double total = 0, log_probability = 0;
    for (int64_t t = half; t < n; t++) {
        check(cnt_stream_log_pmf(stream.get(), x[t], 1, &log_probability));
        check(cnt_stream_update(stream.get(), x[t], nullptr, 1, nullptr, nullptr));
        total -= log_probability;
    }
    return total / static_cast<double>(n - half);
}

int main()
{
    const std::vector<int64_t> x{std::istream_iterator<int64_t>(std::cin), {}};
    Py_Initialize();
    if (countinar_import() < 0) {
        PyErr_Print();
        return 1;
    }
    try {
        std::vector<std::future<double>> scores;
        for (int64_t order = 1; order <= 3; order++)
            scores.push_back(std::async(std::launch::async, score, std::cref(x), order));
        for (auto& result : scores)
            std::printf("%.15g\n", result.get());
    } catch (const std::exception& error) {
        std::cerr << error.what() << '\n';
        return 1;
    }
    return Py_FinalizeEx() < 0;
}
