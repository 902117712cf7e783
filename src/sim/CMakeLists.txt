gptraj_add_layer(sim)
