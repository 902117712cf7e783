find_package(fmt REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
find_package(Iconv REQUIRED)
find_path(FAST_FLOAT_INCLUDE_DIR fast_float/fast_float.h REQUIRED)

gptraj_add_layer(io)
target_include_directories(gptraj_io SYSTEM PRIVATE ${FAST_FLOAT_INCLUDE_DIR})
target_link_libraries(gptraj_io PRIVATE fmt::fmt nlohmann_json::nlohmann_json Iconv::Iconv)
