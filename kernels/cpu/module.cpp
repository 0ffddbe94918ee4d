// The module gpuspec.backends.cpu._core, and its class for a matrix.
#include "backends/simd.hpp"
#include "core.hpp"

namespace {

struct WithGil {
    PyGILState_STATE state;
    WithGil() {
        take_gil([&] { state = PyGILState_Ensure(); });
    }
    ~WithGil() { PyGILState_Release(state); }
};

void raise_signal() {
    WithGil held;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

void make_rows(Rows* self, Span<const i64> indptr, Span<const int> indices, Doubles data, i64 columns) {
    WithoutGil released;
    Rows rows(checked_offsets(indptr, indices, data), columns);
    rows.check_columns();
    new (self) Rows(std::move(rows));
}

// Copies a list of pairs to `ends`. Returns n if they are integers, and just those from 0 to n - 1; or else
// 0.
i64 copy_pairs(nb::list pairs, Span<int> ends) {
    require(ends.holds(2 * pairs.size()));
    std::vector<bool> is_seen(ends.size);
    i64 place = 0, distinct = 0, highest = 0;
    for (const nb::handle pair : pairs) {
        const bool is_list = PyList_CheckExact(pair.ptr());
        if (!(is_list || PyTuple_CheckExact(pair.ptr())) || nb::len(pair) != 2) return 0;
        for (int k = 0; k < 2; ++k) {
            const nb::handle item = is_list ? PyList_GetItem(pair.ptr(), k) : PyTuple_GetItem(pair.ptr(), k);
            int& node = ends[place++];
            if (!nb::try_cast(item, node, false) || node < 0 || node >= ends.size) return 0;
            distinct += !is_seen[node], is_seen[node] = true, highest = std::max<i64>(highest, node);
        }
    }
    return distinct == highest + 1 ? distinct : 0;
}

}  // namespace

NB_MODULE(_core, module) {
    const nb::call_guard<WithoutGil> unlocked;
    raise_pending_signal = raise_signal;
    nb::set_leak_warnings(false);  // a daemon thread may hold rows when the interpreter ends
    module.attr("instructions") = USE_AVX2 ? "AVX2" : "portable";
    module.def("use_threads", use_threads);
    module.def("copy_pairs", copy_pairs);

    nb::class_<Rows>(module, "Rows")
        .def("__init__", make_rows, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>())
        .def("slice", &Rows::slice, unlocked)
        .def("tile", &Rows::tile, unlocked);

    for (const Binding bind : bindings) bind(module);
}
