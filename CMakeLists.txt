cmake_minimum_required(VERSION 3.22)
project(gptraj VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Continuous-time motion estimation with third-order Gaussian processes")

option(GPTRAJ_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(GPTRAJ_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(GPTRAJ_BUILD_FUZZERS "Build the libFuzzer targets, and everything with ASan and UBSan; needs clang" OFF)
option(GPTRAJ_UNITY_BUILD "Compile sources in batches: faster from clean, slower after a small edit" ON)
option(GPTRAJ_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)
set(GPTRAJ_SHARED_DIR "${PROJECT_SOURCE_DIR}/../shared" CACHE PATH
    "Folder with data/, vectors/ and tools/ for tests and benchmarks; those that need it are skipped without it")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_UNITY_BUILD ${GPTRAJ_UNITY_BUILD})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

include(cmake/Layers.cmake)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)

# The header-only layers: lie, trajectory and sensors.
add_library(gptraj_core INTERFACE)
add_library(gptraj::core ALIAS gptraj_core)
target_include_directories(gptraj_core INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(gptraj_core INTERFACE cxx_std_20)
target_link_libraries(gptraj_core INTERFACE Eigen3::Eigen)

# Every layer at once.
add_library(gptraj_all INTERFACE)
add_library(gptraj::gptraj ALIAS gptraj_all)
target_link_libraries(gptraj_all INTERFACE gptraj::core)

# -O3 costs compile time, so only the targets that do the numerical work ask for it.
add_compile_options($<$<CONFIG:Release>:-O2>)

if(GPTRAJ_BUILD_FUZZERS)
  # With the sanitizers, optimising Eigen takes minutes.
  add_compile_options(-O0 -gline-tables-only -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

foreach(layer solver detect estimators io sim report experiments)
  add_subdirectory(src/${layer})
endforeach()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_subdirectory(cli)
unset(CMAKE_RUNTIME_OUTPUT_DIRECTORY)

if(GPTRAJ_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(GPTRAJ_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
if(GPTRAJ_BUILD_FUZZERS)
  add_subdirectory(fuzz)
endif()
