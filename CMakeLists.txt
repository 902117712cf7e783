cmake_minimum_required(VERSION 3.22)
project(gptraj VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Continuous-time motion estimation with third-order Gaussian processes")

option(GPTRAJ_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(GPTRAJ_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)
set(GPTRAJ_SHARED_DIR "${PROJECT_SOURCE_DIR}/../shared" CACHE PATH
    "Folder with data/, vectors/ and tools/ for tests and benchmarks; those that need it are skipped without it")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(cmake/Layers.cmake)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)

# The header-only layers: lie, trajectory and sensors.
add_library(gptraj_core INTERFACE)
add_library(gptraj::core ALIAS gptraj_core)
target_include_directories(gptraj_core INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(gptraj_core INTERFACE cxx_std_20)
target_link_libraries(gptraj_core INTERFACE Eigen3::Eigen)
