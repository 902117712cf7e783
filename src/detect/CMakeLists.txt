find_package(PkgConfig REQUIRED)
pkg_check_modules(GPTRAJ_APRILTAG REQUIRED apriltag)

gptraj_add_layer(detect)
gptraj_optimise(gptraj_detect 3)
target_link_libraries(gptraj_detect PRIVATE ${GPTRAJ_APRILTAG_LINK_LIBRARIES})
target_include_directories(gptraj_detect SYSTEM PRIVATE ${GPTRAJ_APRILTAG_INCLUDE_DIRS})
