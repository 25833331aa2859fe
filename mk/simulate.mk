.PHONY: simulate mutate

SEEDS ?= 1000

simulate: ## Run the simulation for SEEDS (1000) seeds, or replay one with SEED=7
	go run ./internal/simulation/cmd/simulate $(if $(SEED),-seed $(SEED),-seeds $(SEEDS)) $(ARGS)

mutate: ## Show that the simulation fails when each safeguard is taken out of the scheduler
	go run ./internal/simulation/cmd/mutate $(ARGS)
