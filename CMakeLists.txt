# The compiled core. pip runs this through scikit-build-core.
cmake_minimum_required(VERSION 3.18...4.1)
project(gpuspec LANGUAGES CXX)

option(GPUSPEC_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS kernels/cpu/*.cpp)
# From Python 3.12 one wheel serves every later version. nanobind ignores STABLE_ABI where it cannot apply.
nanobind_add_module(_core STABLE_ABI NOMINSIZE ${sources})
target_link_libraries(_core PRIVATE Threads::Threads)

if(MSVC)
    target_compile_options(_core PRIVATE /utf-8)
else()
    # No -march=native, since a wheel must run on other processors. No -ffast-math, which would undo the sums
    # that avoid cancellation. No fused multiply-add, so that every instruction set gives the same bits.
    target_compile_options(_core PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
    # The mark on independent loops is only a hint. Clang warns of each loop that it then leaves scalar.
    target_compile_options(_core PRIVATE $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed>)
endif()
if(GPUSPEC_SANITIZE)
    target_compile_options(_core PRIVATE -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
    # Python loads the sanitizers' runtime by LD_PRELOAD, so it must be the shared one, as g++'s is anyway.
    target_link_options(_core PRIVATE -fsanitize=address,undefined $<$<CXX_COMPILER_ID:Clang>:-shared-libasan>)
endif()

install(TARGETS _core LIBRARY DESTINATION gpuspec/backends/cpu)
