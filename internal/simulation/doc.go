// Package simulation runs real schedulers, several workers' worth, on a virtual clock against a
// model of providers, Redis and Kafka, and checks the promises of docs/guarantees.md.
//
// A run follows a script. [Generate] writes one from a seed, and testdata has named ones. One
// goroutine does everything, and nothing depends on the order of a map, so a run can be repeated.
//
// docs/simulation.md describes the model, the checks and the scripts' commands.
package simulation
