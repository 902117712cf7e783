# Prints what the readers give, for the tests here to compare with other libraries.
add_executable(gptraj_dump dump.cpp)
gptraj_warnings(gptraj_dump)
gptraj_optimise(gptraj_dump 1)
target_include_directories(gptraj_dump PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(gptraj_dump PRIVATE gptraj::io)
