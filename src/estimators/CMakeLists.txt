gptraj_add_layer(estimators)
gptraj_optimise(gptraj_estimators 3)
target_link_libraries(gptraj_estimators PUBLIC $<TARGET_NAME_IF_EXISTS:gptraj_solver>)
