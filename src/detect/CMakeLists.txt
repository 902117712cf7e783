find_package(PkgConfig REQUIRED)
pkg_check_modules(GPTRAJ_APRILTAG REQUIRED IMPORTED_TARGET apriltag)

gptraj_add_layer(detect)
gptraj_optimise(gptraj_detect 3)
target_link_libraries(gptraj_detect PRIVATE PkgConfig::GPTRAJ_APRILTAG)
