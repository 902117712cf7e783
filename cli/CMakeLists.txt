find_package(CLI11 2 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
find_package(yaml-cpp REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(gptraj_cli ${sources})
target_link_libraries(gptraj_cli PRIVATE gptraj::estimators gptraj::io gptraj::sim gptraj::report
                      gptraj::experiments CLI11::CLI11 fmt::fmt
                      nlohmann_json::nlohmann_json yaml-cpp)
target_compile_definitions(gptraj_cli PRIVATE GPTRAJ_VERSION="${PROJECT_VERSION}")
gptraj_warnings(gptraj_cli)
gptraj_optimise(gptraj_cli 1)
set_target_properties(gptraj_cli PROPERTIES OUTPUT_NAME gptraj)

# CLI11 is slow to optimise, and runs once.
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O0)
