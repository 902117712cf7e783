find_package(benchmark REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(gptraj_bench ${sources})
gptraj_warnings(gptraj_bench)
# The header-only layers are compiled here, so they get the solver's level.
gptraj_optimise(gptraj_bench 3)
target_compile_definitions(gptraj_bench PRIVATE GPTRAJ_SHARED_DIR="${GPTRAJ_SHARED_DIR}")
target_link_libraries(gptraj_bench PRIVATE gptraj::gptraj benchmark::benchmark_main)
