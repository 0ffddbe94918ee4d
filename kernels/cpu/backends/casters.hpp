// How arrays cross between Python and the core. Nothing is converted or copied on the way, so a write can
// never land in a temporary: an array of another type, or one that is not contiguous, is a TypeError.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstring>

#include "arrays.hpp"

// Holds a Python buffer. It must be destroyed with the GIL held.
class Borrowed {
public:
    Borrowed() = default;
    Borrowed(const Borrowed&) = delete;
    ~Borrowed() {
        if (held_) PyBuffer_Release(&view_);
    }

    bool open(PyObject* object, bool writable) noexcept {
        held_ = PyObject_GetBuffer(object, &view_,
                                   PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (writable ? PyBUF_WRITABLE : 0)) == 0;
        if (!held_) PyErr_Clear();
        return held_;
    }

    // Fills the span if the buffer holds aligned Ts in the machine's byte order.
    template <class T>
    bool as(Span<T>& span) const noexcept {
        using Plain = std::remove_const_t<T>;
        const char* codes = std::is_same_v<Plain, bool>       ? "?"
                            : std::is_floating_point_v<Plain> ? "df"
                            : std::is_signed_v<Plain>         ? "ilq"
                                                              : "BILQ";
        if (held_ && view_.len == 0) return span = {}, true;  // an absent array, of whatever type
        if (!held_ || view_.itemsize != sizeof(T) || std::strlen(view_.format) != 1) return false;
        if (!std::strchr(codes, view_.format[0]) || (std::uintptr_t)view_.buf % alignof(T)) return false;
        span = {(T*)view_.buf, view_.len / (i64)sizeof(T)};
        return true;
    }

private:
    Py_buffer view_;
    bool held_ = false;
};

namespace nanobind::detail {

template <class T>
struct type_caster<Span<T>> {
    NB_TYPE_CASTER(Span<T>, const_name("numpy.ndarray"))
    Borrowed buffer;

    template <class Flags>
    bool from_python(handle source, Flags, cleanup_list*) noexcept {
        return buffer.open(source.ptr(), !std::is_const_v<T>) && buffer.as(value);
    }
};

template <class T>
struct type_caster<Buffer<T>> {
    NB_TYPE_CASTER(Buffer<T>, const_name("numpy.ndarray"))

    static handle from_cpp(Buffer<T>&& buffer, rv_policy, cleanup_list* cleanup) noexcept {
        using Array = ndarray<numpy, T, ndim<1>>;
        const size_t size = buffer.size();
        T* data = buffer.release();
        const capsule owner(data, [](void* memory) noexcept { std::free(memory); });
        return make_caster<Array>::from_cpp(Array(data, {size}, owner), rv_policy::reference, cleanup);
    }
};

}  // namespace nanobind::detail
