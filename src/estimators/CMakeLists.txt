gptraj_add_layer(estimators)
gptraj_optimise(gptraj_estimators 3)
target_link_libraries(gptraj_estimators PUBLIC gptraj::solver)
