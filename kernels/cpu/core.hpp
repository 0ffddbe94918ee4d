// How a function of the core reaches Python. Each folder is named for the Python folder that it serves, where
// the same work is stated in NumPy.
#pragma once
#include <nanobind/stl/tuple.h>

#include <chrono>
#include <thread>

#include "backends/casters.hpp"
#include "backends/rows.hpp"

namespace nb = nanobind;

using NewCsr = std::tuple<Buffer<i64>, Buffer<int>, Buffer<double>>;  // no weights make the last empty

// The two functions that other folders call too: of graph/structure.cpp, and of backends/blocks.cpp.
void find_roots(const Csr& a, int* root, const int* labels = nullptr);
template <class T>
void block_product(const Rows& a, i64 width, Span<const T> x, Doubles x_scale, Doubles scale,
                   Doubles diagonal, Span<const T> own, Span<const T> other, double factor, bool differences,
                   Span<T> y);

// While Python shuts down, it ends a daemon thread that asks for the GIL by unwinding its stack. That would
// abort the process in a destructor, so such a thread sleeps here until the process ends.
template <class Take>
void take_gil(Take take) noexcept {
    try {
        take();
    } catch (...) {
        for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

struct WithoutGil {
    PyThreadState* state = PyEval_SaveThread();
    ~WithoutGil() {
        take_gil([&] { PyEval_RestoreThread(state); });
    }
};

// The module calls each of these as it loads.
using Binding = void (*)(nb::module_&);
inline std::vector<Binding> bindings;

// Follows a function that reads no Python object, and offers it under its own name, to run without the GIL.
#define EXPORT(function) BIND(function, DEFINE(#function, function))
#define EXPORT_BOTH_PRECISIONS(function) \
    BIND(function, DEFINE(#function, function<double>).DEFINE(#function, function<float>))
#define DEFINE(name, function) def(name, function, nb::call_guard<WithoutGil>())
#define BIND(name, calls)                                     \
    [[maybe_unused]] static const Binding binding_of_##name = \
        bindings.emplace_back([](nb::module_& m) { m.calls; })
