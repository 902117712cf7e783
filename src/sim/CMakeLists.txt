gptraj_add_layer(sim)
target_link_libraries(gptraj_sim PRIVATE gptraj::detect)
