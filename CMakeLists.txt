cmake_minimum_required(VERSION 3.22)
project(gptraj VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Continuous-time motion estimation with third-order Gaussian processes")

if(PROJECT_IS_TOP_LEVEL)
  set(default_layers all)
else()
  set(default_layers estimators)
endif()
set(GPTRAJ_LAYERS ${default_layers} CACHE STRING
    "What to build: core (headers), estimators (needs only Eigen and threads) or all (files, simulators, the program)")
option(GPTRAJ_BUILD_PYTHON "Build the Python module, as pip does" OFF)
option(GPTRAJ_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(GPTRAJ_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(GPTRAJ_BUILD_FUZZERS "Build the libFuzzer targets, and everything with ASan and UBSan; needs clang" OFF)
option(GPTRAJ_UNITY_BUILD "Compile sources in batches: faster from clean, slower after a small edit" ON)
option(GPTRAJ_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)
set(GPTRAJ_SANITIZE "" CACHE STRING "Sanitizers for everything, such as address,undefined or thread")
set(GPTRAJ_SHARED_DIR "${PROJECT_SOURCE_DIR}/../shared" CACHE PATH
    "Folder with data/, vectors/ and tools/ for tests and benchmarks; those that need it are skipped without it")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ${PROJECT_IS_TOP_LEVEL})
set(CMAKE_UNITY_BUILD ${GPTRAJ_UNITY_BUILD})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

include(GNUInstallDirs)
include(cmake/Layers.cmake)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

# The header-only layers: lie, trajectory and sensors.
add_library(gptraj_core INTERFACE)
add_library(gptraj::core ALIAS gptraj_core)
target_include_directories(gptraj_core INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(gptraj_core INTERFACE cxx_std_20)
target_link_libraries(gptraj_core INTERFACE Eigen3::Eigen)

# Headers too. A project that builds gptraj itself finds Ceres before it adds gptraj.
if(GPTRAJ_BUILD_TESTS OR GPTRAJ_BUILD_BENCHMARKS)
  find_package(Ceres 2.1 REQUIRED)
endif()
add_library(gptraj_ceres INTERFACE)
add_library(gptraj::ceres ALIAS gptraj_ceres)
target_link_libraries(gptraj_ceres INTERFACE gptraj::core $<INSTALL_INTERFACE:Ceres::ceres>
                      $<BUILD_INTERFACE:$<TARGET_NAME_IF_EXISTS:Ceres::ceres>>)

# Every layer at once.
add_library(gptraj_all INTERFACE)
add_library(gptraj::gptraj ALIAS gptraj_all)
target_link_libraries(gptraj_all INTERFACE gptraj::core)

# -O3 costs compile time, so only the targets that do the numerical work ask for it.
add_compile_options($<$<CONFIG:Release>:-O2>)

if(GPTRAJ_SANITIZE)
  add_compile_options(-fsanitize=${GPTRAJ_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${GPTRAJ_SANITIZE})
endif()
if(GPTRAJ_BUILD_FUZZERS)
  # With the sanitizers, optimising Eigen takes minutes.
  add_compile_options(-O0 -gline-tables-only -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

if(GPTRAJ_LAYERS STREQUAL "all")
  set(layers solver detect estimators io sim report experiments)
elseif(GPTRAJ_LAYERS STREQUAL "estimators")
  set(layers solver estimators)
elseif(GPTRAJ_LAYERS STREQUAL "core")
  set(layers "")
else()
  message(FATAL_ERROR "GPTRAJ_LAYERS must be core, estimators or all, not '${GPTRAJ_LAYERS}'")
endif()
if(layers)
  find_package(Threads REQUIRED)
endif()
foreach(layer ${layers})
  add_subdirectory(src/${layer})
endforeach()

if(GPTRAJ_LAYERS STREQUAL "all")
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  add_subdirectory(cli)
  unset(CMAKE_RUNTIME_OUTPUT_DIRECTORY)
endif()
if(GPTRAJ_BUILD_PYTHON)
  add_subdirectory(python)
elseif(PROJECT_IS_TOP_LEVEL)
  include(cmake/Install.cmake)
endif()

if(GPTRAJ_BUILD_TESTS AND GPTRAJ_LAYERS STREQUAL "all")
  enable_testing()
  add_subdirectory(tests)
endif()
if(GPTRAJ_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
if(GPTRAJ_BUILD_FUZZERS)
  add_subdirectory(fuzz)
endif()
if(GPTRAJ_LINT)
  include(cmake/Lint.cmake)
endif()
