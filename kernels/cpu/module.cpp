// The bindings of gpuspec.backends.cpu._core. All that read no Python object run without the GIL.
#include <nanobind/stl/tuple.h>

#include <chrono>
#include <thread>

#include "backends/casters.hpp"
#include "backends/simd.hpp"
#include "core.hpp"

namespace nb = nanobind;

namespace {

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

// Each graph is (indptr, indices, data or None). One whose arrays have other types is not admitted.
void bisect_list(nb::list graphs, nb::list margins, int kind, u64 stream, PipelineLimits limits,
                 Span<double> facts, Span<i64> order, Span<double> values, Span<int> labels,
                 Span<double> log_theta) {
    std::vector<Borrowed> buffers(3 * graphs.size());
    std::vector<SmallGraph> borrowed(graphs.size());
    for (size_t number = 0; number < borrowed.size(); ++number) {
        const auto fields = nb::cast<nb::tuple>(graphs[number]);
        SmallGraph& g = borrowed[number];
        Borrowed* own = &buffers[3 * number];
        const bool weighted = !fields[2].is_none();
        for (int k = 0; k < 2 + weighted; ++k) own[k].open(nb::object(fields[k]).ptr(), false);
        const bool offsets = own[0].as(g.indptr) || own[0].as(g.long_indptr);
        const bool columns = own[1].as(g.indices) || own[1].as(g.long_indices);
        const bool weights = !weighted || (own[2].as(g.data) && g.data.holds(g.entries()));
        g.margin = offsets && columns && weights ? nb::cast<i64>(margins[number]) : 0;
        if (!offsets) g.indptr.size = nb::len(nb::object(fields[0]));  // it keeps its place in the results
    }
    WithoutGil released;
    bisect_graphs(borrowed, kind, stream, limits, facts, order, values, labels, log_theta);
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
    module.def("bisect_graphs", bisect_list);
    module.def("copy_pairs", copy_pairs);

    nb::class_<Rows>(module, "Rows")
        .def("__init__", make_rows, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>())
        .def("slice", &Rows::slice, unlocked)
        .def("tile", &Rows::tile, unlocked);

#define BIND_BOTH_PRECISIONS(function) \
    module.def(#function, function<double>, unlocked).def(#function, function<float>, unlocked)
    BIND_BOTH_PRECISIONS(block_product);
    BIND_BOTH_PRECISIONS(block_gram);
    BIND_BOTH_PRECISIONS(block_mix);
    BIND_BOTH_PRECISIONS(measured_distances);

#define BIND(function) module.def(#function, function, unlocked)
    BIND(product);
    BIND(next_lanczos_vector);
    BIND(solve_stage);
    BIND(fill_noise);
    BIND(inner);
    BIND(add_multiple);
    BIND(gram);
    BIND(mix);
    BIND(keep_nearest);
    BIND(nearest_sparse);
    BIND(merge_order);
    BIND(sums_of_merges);
    BIND(paying_merges);
    BIND(entries_within);
    BIND(optimised);
    BIND(best_groups);
    BIND(charge_neighbours);
    BIND(rounded_weights);
    BIND(assign_points);
    BIND(sampled_factor);
    BIND(inspect);
    BIND(components);
    BIND(connected_parts);
    BIND(joined_ends);
    BIND(induced);
    BIND(neighbor_max);
    BIND(hops);
    BIND(top_eigenpairs);
    BIND(contracted);
    BIND(substitute);
    BIND(linked);
    BIND(breadth_first);
    BIND(renumbered);
    BIND(mean_clustering);
    BIND(side_sums);
    BIND(wide_side_sums);
    BIND(scan);
    BIND(sorted_arcs);
    BIND(merge_arcs);
    BIND(parse_plain);
    BIND(number_names);
    BIND(aggregate);
    BIND(absolute_sums);
    BIND(prolongator);
    BIND(transposed);
    BIND(coarse_matrix);
    BIND(jet);
    BIND(local_sweeps);
    BIND(sample_lfr);
}
