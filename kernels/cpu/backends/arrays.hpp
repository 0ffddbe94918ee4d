// Arrays that cross into Python: borrowed ones, and ones that the core allocates.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <new>
#include <stdexcept>
#include <utility>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include "../../portable/team.hpp"

// A contiguous array of the caller's. An empty one stands for an absent one, and has a null `data`.
template <class T>
struct Span {
    T* data = nullptr;
    i64 size = 0;

    T& operator[](i64 i) const { return data[i]; }
    bool holds(i64 count) const { return size == count; }
    bool absent_or(i64 count) const { return size == 0 || size == count; }
};

using Doubles = Span<const double>;
using Floats = Span<const float>;

inline void require(bool condition, const char* otherwise = "the arrays have the wrong sizes") {
    if (!condition) throw std::invalid_argument(otherwise);
}

// An owned array whose entries start with no value, so that pages that are never used cost nothing.
template <class T>
class Buffer {
public:
    Buffer() = default;
    explicit Buffer(i64 size) : memory_((T*)std::malloc(std::max<i64>(size, 1) * sizeof(T))), size_(size) {
        if (!memory_) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
        const std::uintptr_t start = (std::uintptr_t)data(), bytes = size * sizeof(T), skip = -start % 4096;
        if (bytes >= 1 << 22) madvise((void*)(start + skip), bytes - skip, MADV_HUGEPAGE);  // as NumPy does
#endif
    }
    Buffer(i64 size, T value) : Buffer(size) { std::fill_n(data(), size, value); }

    // The system clears a page when it is first used.
    static Buffer zeros(i64 size) {
        Buffer made;
        made.memory_.reset((T*)std::calloc(size + 1, sizeof(T))), made.size_ = size;
        if (!made.memory_) throw std::bad_alloc();
        return made;
    }

    T* data() const { return memory_.get(); }
    T* or_null() const { return size_ ? data() : nullptr; }
    i64 size() const { return size_; }
    T& operator[](i64 i) const { return data()[i]; }
    void shorten(i64 size) {
        if ((std::exchange(size_, size) - size) * sizeof(T) < 1 << 25) return;  // too little to give back
        T* const whole = release();
        T* const shorter = (T*)std::realloc(whole, std::max<i64>(size, 1) * sizeof(T));
        memory_.reset(shorter ? shorter : whole);
    }
    T* release() { return memory_.release(); }

private:
    struct Free {
        void operator()(T* memory) const { std::free(memory); }
    };
    std::unique_ptr<T, Free> memory_;
    i64 size_ = 0;
};

template <class T>
Buffer<T> copy_of(const T* values, i64 count) {
    Buffer<T> copy(count);
    std::copy_n(values, count, copy.data());
    return copy;
}
