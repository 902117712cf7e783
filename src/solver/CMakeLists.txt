gptraj_add_layer(solver)
gptraj_optimise(gptraj_solver 3)
target_link_libraries(gptraj_solver PUBLIC Threads::Threads)
