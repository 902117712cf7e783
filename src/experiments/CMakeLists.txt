find_package(fmt REQUIRED)

gptraj_add_layer(experiments PRIVATE)
target_link_libraries(gptraj_experiments PRIVATE gptraj::estimators gptraj::sim gptraj::report fmt::fmt)
